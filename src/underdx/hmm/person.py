"""What the fitted models say of one person."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.cohort import Cohort
from underdx.cohort.imputations import Imputations
from underdx.cohort.panel import ENDED, NEGATIVE, Panel
from underdx.cohort.timing import in_widths
from underdx.config.settings import Study
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.model import FittedModel
from underdx.hmm.posterior import smoothed
from underdx.hmm.problem import Problem
from underdx.hmm.reference import at_reference
from underdx.records.model import DAYS_PER_MONTH, UNKNOWN_STAGE


@dataclass(frozen=True)
class Person:
    """Times are in months. Probabilities are means over the imputations of missing values."""

    id: str
    attributes: dict[str, Any]  # their own values of those that the reference group sets
    negative_tests: pd.DataFrame  # up to `end`: months, and whether the model used the test
    end: float  # of their time at risk
    ending: str  # diagnosis, death, left or horizon
    stage: str | None  # of a diagnosis, if it was recorded
    stages: pd.DataFrame  # each disease stage's probability, by the end of each step of the model
    interval_ends: np.ndarray
    corrected: np.ndarray  # the chance of a diagnosis by each of those, tested like the reference

    @property
    def horizon(self) -> float:
        return float(self.interval_ends[-1])


def follow(
    row: int,
    cohort: Cohort,
    models: Mapping[int, FittedModel],
    imputations: Imputations,
    study: Study,
    correcting: Iterable[tuple[FittedModel, Panel]],
) -> Person:
    """The person in this row of the cohort. ``models`` and ``correcting`` are by imputation."""
    stages, corrected = [], [_diagnosed_by(*each, row, study) for each in correcting]
    for number, model in models.items():
        panel = imputations.panel(cohort.panel, number)
        stages.append(_stage_chances(model, panel.take(np.array([row]))))

    own = cohort.panel.take(np.array([row]))
    visits, grid = own.visits, models[1].structure.grid
    assert visits is not None  # only a panel from an old file has none
    history = Problem.rebuild(own, models[1].structure).histories[:, 0]
    width, horizon = own.width / grid.per_interval, own.width * own.intervals
    if own.diagnosed[0]:
        end, ending = visits.day[visits.diagnosing()[0]], "diagnosis"
    else:
        end = min(visits.end[0], horizon)
        ending = "death" if own.died[0] else "left" if end < horizon else "horizon"
    step = np.clip(np.ceil(in_widths(visits.day, width)).astype(int), 1, grid.steps) - 1
    used = visits.negatives() & (history[step] == NEGATIVE)
    tests = pd.DataFrame({"months": visits.day / DAYS_PER_MONTH, "used": used})
    at_risk = np.flatnonzero(history != ENDED)
    step_ends = np.minimum((at_risk + 1) * width, end) / DAYS_PER_MONTH
    staged = own.diagnosed[0] and cohort.selection.people["result"].iloc[row] != UNKNOWN_STAGE
    attributes = cohort.selection.covariates[list(study["reference"])].iloc[row]
    return Person(
        own.ids[0],
        {name: "missing" if pd.isna(value) else value for name, value in attributes.items()},
        tests[(visits.result == NEGATIVE) & (visits.day <= end)],
        end / DAYS_PER_MONTH,
        ending,
        own.stages[own.diagnosis_stage[0] - 1] if staged else None,
        pd.DataFrame(np.mean(stages, axis=0)[at_risk, 1:], step_ends, list(own.stages)),
        np.arange(1, own.intervals + 1) * own.interval_months,
        np.mean(corrected, axis=0),
    )


def _stage_chances(model: FittedModel, own: Panel) -> np.ndarray:
    """(steps, states), averaged over the plausible structures."""
    chains = (Problem.rebuild(own, m.structure).chain(m.theta, slice(1)) for m in model.members)
    weights = [member.weight for member in model.members]
    return np.average([smoothed(chain)[..., 0] for chain in chains], axis=0, weights=weights)


def _diagnosed_by(model: FittedModel, panel: Panel, row: int, study: Study) -> np.ndarray:
    """Equation 8 rescales over everybody, so only the `paper` method needs the whole cohort."""
    if study["imputation"] != "paper":
        # A reference must be a value that somebody has, so the person gets a twin who has it.
        presented = at_reference(panel.covariates, study["reference"])[0]
        pair = pd.concat([panel.covariates.iloc[[row]], presented.iloc[[row]]], ignore_index=True)
        panel, row = replace(panel.take(np.array([row, row])), covariates=pair), 0
    imputer = Imputer(model, panel, study["reference"], study["imputation"])
    return imputer.impute(outcome_stream(0), averaged=True).by_interval[row].cumsum()
