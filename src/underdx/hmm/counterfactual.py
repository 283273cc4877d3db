"""Who would have been diagnosed under the reference group's testing. docs/method.md derives it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.panel import UNTESTED, Panel
from underdx.hmm.model import FittedModel
from underdx.hmm.posterior import advance, backward, batches, emissions, forward
from underdx.hmm.problem import Problem
from underdx.hmm.rates import Rates
from underdx.hmm.reference import at_reference
from underdx.seeds import stream
from underdx.storage import StrPath, write_parquet


@dataclass(frozen=True)
class Imputation:
    probability: np.ndarray  # (people,): the chance that the imputed outcome is 1
    outcome: np.ndarray  # (people,): one draw
    by_interval: np.ndarray  # (people, intervals): what risk models train on, by when it happens
    clipped: np.ndarray  # (people,) bool: equation 8 left the range 0 to 1
    tested_more: np.ndarray  # (people,) bool: in some stage, tested more than at the reference

    def outcomes(self, panel: Panel) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "id": panel.ids,
                "diagnosed": panel.diagnosed.astype(np.int8),
                "p_counterfactual": self.probability,
                "outcome": self.outcome,
            }
        )

    def save(self, path: StrPath) -> None:
        columns = {name: getattr(self, name) for name in _PER_PERSON}
        timed = {f"interval_{t + 1}": mass for t, mass in enumerate(self.by_interval.T)}
        write_parquet(path, pd.DataFrame(columns | timed))

    @classmethod
    def load(cls, path: StrPath) -> Imputation:
        table = pd.read_parquet(path)
        columns = {name: table[name].to_numpy() for name in _PER_PERSON}
        return cls(by_interval=table.filter(like="interval_").to_numpy(), **columns)


_PER_PERSON = ("probability", "outcome", "clipped", "tested_more")


def outcome_stream(seed: int) -> np.random.Generator:
    """The stream from which a study's own outcome is drawn."""
    return stream(seed, "outcome")


def coupled_diagnosis(rates: Rates, reference: np.ndarray, histories: np.ndarray) -> np.ndarray:
    """The chance of a first diagnosis in each interval, if the missing tests are added.

    ``reference`` holds the testing rates at the reference. The sum is 1 - L'/L.
    """
    emitted = emissions(rates, histories)
    added = rates.sensitivity * np.maximum(reference - rates.testing, 0)
    found = (histories == UNTESTED)[:, None] * added + (histories > 0)[:, None] * emitted
    return _first_diagnosis(rates, emitted, found)


def retested_diagnosis(
    rates: Rates, reference: np.ndarray, histories: np.ndarray, followed: np.ndarray
) -> np.ndarray:
    """The same, if all testing is drawn afresh. The sum is equation 6, which is 1 - L*/L."""
    emitted = emissions(rates, histories)
    in_follow_up = np.arange(len(histories))[:, None, None] < followed
    return _first_diagnosis(
        rates, emitted, emitted * (rates.sensitivity * reference) * in_follow_up
    )


def _first_diagnosis(rates: Rates, emitted: np.ndarray, found: np.ndarray) -> np.ndarray:
    """``found`` is the part of ``emitted`` that comes with a counterfactual diagnosis."""
    evidence = forward(rates, emitted).evidence
    later = backward(rates, emitted, evidence)
    first = np.empty_like(evidence)
    undiagnosed = rates.entry
    for t in range(len(emitted)):
        state = (advance(rates, t, undiagnosed) if t else undiagnosed) / evidence[t]
        first[t] = (state * found[t] * later[t]).sum(axis=0)
        undiagnosed = state * (emitted[t] - found[t])
    return first


class Imputer:
    """Imputes one cohort's outcome, from a model or from any refit of it."""

    def __init__(
        self, model: FittedModel, panel: Panel, reference: Mapping[str, Any], method: str
    ) -> None:
        self.model, self.panel, self.method = model, panel, method
        self.problem = Problem.rebuild(panel, model.structure)
        presented, self.differs = at_reference(panel.covariates, reference)
        self.reference_matrix = model.structure.matrix(presented)

    def impute(
        self,
        rng: np.random.Generator,
        model: FittedModel | None = None,
        weights: np.ndarray | None = None,
        averaged: bool = False,
    ) -> Imputation:
        """``weights`` count each person's copies in a resample; those with none are passed over.

        ``averaged`` puts the probabilities in ``by_interval``, as ``coupled`` always does.
        """
        panel, structure, theta = self.panel, self.model.structure, (model or self.model).theta
        weights = self.problem.weighted(weights).weights
        diagnosed = panel.diagnosed
        timing = (panel.results > 0).astype(float)
        retested = np.zeros(len(panel))
        tested_more = np.zeros(len(panel), dtype=bool)
        changed = np.flatnonzero(self.differs & (weights > 0))
        for batch in batches(len(changed), panel.intervals):
            people = changed[batch]
            histories = self.problem.histories.take(people, axis=1)
            rates = structure.rates(theta, self.problem.matrix.take(people, axis=1))
            reference = structure.rates(theta, self.reference_matrix.take(people, axis=1)).testing
            tested_more[people] = (rates.testing > reference + 1e-9)[1:].any(axis=0)
            if self.method == "coupled":
                timing[people] = coupled_diagnosis(rates, reference, histories).T
                continue
            first = retested_diagnosis(rates, reference, histories, panel.followed[people])
            retested[people] = first.sum(axis=0)
            # A recorded case stays one, but more tests could have found it sooner.
            cases = diagnosed[people]
            if cases.any():
                theirs = reference if reference.shape[1] == 1 else reference[:, cases]
                first[:, cases] = coupled_diagnosis(rates.take(cases), theirs, histories[:, cases])
            timing[people] = first.T

        total = timing.sum(axis=1)
        if self.method == "coupled":
            probability, clipped = np.minimum(total, 1), np.zeros(len(panel), dtype=bool)
        else:
            probability, clipped = rescaled(retested, diagnosed, weights * self.differs)
        probability[diagnosed] = 1
        outcome = (rng.random(len(panel)) < probability).astype(np.int8)
        mass = probability
        if self.method == "paper" and not averaged:
            # Each copy gets a draw of its own. Sharing one would double the draw's variance.
            further = rng.binomial(np.maximum(weights - 1, 0).astype(int), probability)
            mass = (outcome + further) / np.maximum(np.floor(weights), 1)
        timing *= (mass / np.where(total > 0, total, 1))[:, None]
        return Imputation(probability, outcome, timing, clipped, tested_more)


def rescaled(
    retested: np.ndarray, diagnosed: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Equation 8 as printed, over the people with weight, and whom it took outside 0 to 1."""
    imputed = weights * ~diagnosed
    if not (imputed * retested).any():
        return np.zeros(len(weights)), np.zeros(len(weights), dtype=bool)
    excess = np.average(retested - diagnosed, weights=weights)
    scaled = np.where(imputed > 0, retested * excess / np.average(retested, weights=imputed), 0)
    return np.clip(scaled, 0, 1), (scaled < 0) | (scaled > 1)
