"""The corrected outcome in every imputation of the missing values, and its table for users."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from underdx.cohort.censoring import Censoring
from underdx.cohort.imputations import Imputations
from underdx.cohort.panel import Panel
from underdx.config.settings import Study
from underdx.core.notices import Notice
from underdx.core.seeds import stream
from underdx.core.storage import StrPath, read_json, write_json, write_parquet
from underdx.hmm.counterfactual import Imputation, Imputer, outcome_stream
from underdx.hmm.model import FittedModel
from underdx.prediction.widening import Widening

_PER_PERSON = ("probability", "trained_on", "weight")


class Outcome(NamedTuple):
    """Of one imputation."""

    parameters: dict[str, float]  # of its hidden Markov model
    probability: np.ndarray  # (people,) of a counterfactual diagnosis
    trained_on: np.ndarray  # (people,) the same, or under `imputation: paper` one draw
    weight: np.ndarray  # (people,) for censoring and sampling


@dataclass(frozen=True)
class Outcomes:
    panel: Panel  # of the first imputation
    imputations: Imputations
    by_number: dict[int, Outcome]  # without the imputations whose refit failed
    notices: Sequence[Notice] = ()

    @classmethod
    def impute(
        cls,
        refits: Mapping[int, FittedModel],
        panel: Panel,
        imputations: Imputations,
        study: Study,
        seed: int,
        first: Imputation | None = None,
    ) -> Outcomes:
        """``first`` is what the first of ``refits`` imputes, if the caller has it already."""

        def impute(number: int, model: FittedModel, completed: Panel) -> Imputation:
            rng = stream(seed, "outcome", number) if number > 1 else outcome_stream(seed)
            return Imputer(model, completed, study["reference"], study["imputation"]).impute(rng)

        first = first or impute(1, refits[1], panel)
        widening, found = Widening(refits[1], panel, study), {}
        for number, model, completed in widening.by_imputation(refits, panel, imputations):
            imputed = impute(number, model, completed) if widening or number > 1 else first
            weight = Censoring(completed, study["censoring"]).weights().weight
            mass = imputed.by_interval.sum(axis=1)
            found[number] = Outcome(refits[number].parameters(), imputed.probability, mass, weight)
        added = (each.probability @ panel.counted(~panel.diagnosed) for each in (first, found[1]))
        widening.compare(*added)
        return cls(panel, imputations, found, widening.notices)

    def __iter__(self) -> Iterator[tuple[Panel, Outcome]]:
        """Each imputation in turn, so that only one further panel is in memory."""
        for number, outcome in self.by_number.items():
            yield self.imputations.panel(self.panel, number), outcome

    def table(self, seed: int) -> pd.DataFrame:
        """A row for each person, pooled so that weighted sums are their means over imputations."""
        panel, each = self.panel, self.by_number.values()
        weight, probability = np.zeros(len(panel)), self.by_number[1].probability
        cases, plain = np.zeros((2, len(panel)))
        for outcome in each:
            weight += outcome.weight
            cases += outcome.weight * outcome.probability
            plain += outcome.probability
        if len(each) > 1:
            probability = np.divide(cases, weight, out=plain / len(each), where=weight > 0)
        return pd.DataFrame(
            {
                "id": panel.ids,
                "diagnosed": panel.diagnosed.astype(np.int8),
                "p_counterfactual": probability,
                "outcome": (outcome_stream(seed).random(len(panel)) < probability).astype(np.int8),
                "weight": weight / len(each),
                "followed_months": panel.followed * float(panel.interval_months),
                "died": panel.died.astype(np.int8),
            }
        )

    def without_ids(self) -> Outcomes:
        """Ids and the readers' buffers hold hundreds of bytes a person. No model needs them."""
        pa.default_memory_pool().release_unused()
        return replace(self, panel=replace(self.panel, ids=np.arange(len(self.panel))))


def save_outcomes(folder: StrPath, by_number: Mapping[int, Outcome]) -> None:
    for number, outcome in by_number.items():
        table = pd.DataFrame({name: getattr(outcome, name) for name in _PER_PERSON})
        write_parquet(Path(folder) / f"{number}.parquet", table)
    parameters = {str(number): each.parameters for number, each in by_number.items()}
    write_json(Path(folder) / "parameters.json", "outcomes", parameters)


def load_outcomes(folder: StrPath, first_only: bool = False) -> dict[int, Outcome]:
    found = {}
    for number, parameters in read_json(Path(folder) / "parameters.json", "outcomes").items():
        if number == "1" or not first_only:
            table = pd.read_parquet(Path(folder) / f"{number}.parquet")
            found[int(number)] = Outcome(parameters, *table[[*_PER_PERSON]].to_numpy().T)
    return found


def load_first_outcome(folder: StrPath) -> dict[int, Outcome]:
    return load_outcomes(folder, first_only=True)
