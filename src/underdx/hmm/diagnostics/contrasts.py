"""Each group against the reference, with other covariates held, and without the hidden model."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.panel import ENDED, NEGATIVE, Panel
from underdx.cohort.subgroups import level_label, with_levels
from underdx.hmm.reference import at_reference, reference_value
from underdx.records.model import DAYS_PER_YEAR
from underdx.regression.design import Design
from underdx.regression.logistic import Logistic, expit
from underdx.regression.rates import least_ratio
from underdx.regression.target import Target


@dataclass(frozen=True)
class Contrast:
    """The people who differ from the reference in one attribute."""

    attribute: str
    group: str | None  # None for those to one side of a continuous reference value
    words: str
    members: np.ndarray  # (people,) bool
    ratio: float  # their events, over those expected with the reference's value of the attribute
    error: float  # of its log


class Regression:
    """A logistic regression, which then gives each person's rate with some attributes changed."""

    def __init__(self, panel: Panel, formula: str, target: Target) -> None:
        self._covariates, self._target = panel.covariates, target
        self._design, matrix = Design.learn(formula, panel.covariates, "model")
        self._fit = Logistic(matrix).fit(target)

    @classmethod
    def of_testing(cls, panel: Panel, formula: str) -> "Regression":
        """Of negative tests by the day. A diagnosing test would make the ill seem well tested."""
        if visits := panel.visits:
            counted = (visits.result == NEGATIVE) & (visits.until_diagnosis() > 0)
            tests = np.bincount(visits.person, counted, len(panel))
            days = visits.exposure(panel.horizon)[1][0] * DAYS_PER_YEAR
        else:
            tests = (panel.results == NEGATIVE).sum(axis=1, dtype=float)
            days = (panel.results != ENDED).sum(axis=1) * panel.width
        weight = panel.counted() * panel.worth()
        return cls(panel, formula, Target(weight * tests, weight * np.maximum(days - tests, 0)))

    def rates(self, reference: Mapping[str, Any]) -> np.ndarray:
        return self._rates(at_reference(self._covariates, reference)[0])

    def rates_without(self, groups: Iterable[Contrast], reference: Mapping[str, Any]) -> np.ndarray:
        """With only these groups given the reference's value of their attribute."""
        covariates, presented = (
            self._covariates.copy(),
            at_reference(self._covariates, reference)[0],
        )
        for each in groups:
            covariates.loc[each.members, each.attribute] = presented[each.attribute].iloc[0]
        return self._rates(covariates)

    def _rates(self, covariates: pd.DataFrame) -> np.ndarray:
        return expit(self._fit.log_odds(self._design.matrix(covariates)))

    def least_ratio(self, people: np.ndarray, others: np.ndarray) -> float:
        """The lower bound of these people's recorded rate over that of the others."""
        case, control = self._target
        sums = (each @ mask for mask in (people, others) for each in (case, case + control))
        return float(least_ratio(*sums))

    def contrasts(self, reference: Mapping[str, Any]) -> Iterator[Contrast]:
        events, exposure = self._target.case, self._target.case + self._target.control
        fitted = self.rates({}) * exposure

        def variance(people: np.ndarray) -> float:
            """Of the log of their rate. People differ, so it comes from their own residuals."""
            squares = ((events - fitted)[people] ** 2).sum()
            return float((squares + 1) / (events[people].sum() + 1) ** 2)

        for name, given in reference.items():
            expected = self.rates({name: given}) * exposure
            sides = _sides(self._covariates, name, given)
            alike = ~np.any([members for _, _, members in sides], axis=0)
            for group, words, members in sides:
                ratio = fitted[members].sum() / max(expected[members].sum(), 1e-300)
                error = np.sqrt(variance(members) + variance(alike if group else ~members))
                yield Contrast(name, group, words, members, float(ratio), float(error))


def _sides(
    covariates: pd.DataFrame, name: str, given: Any
) -> list[tuple[str | None, str, np.ndarray]]:
    column = covariates[name]
    value = reference_value(column, given)
    if with_levels(covariates[[name]]):
        codes, levels = pd.factorize(column, sort=True)
        groups = {f"{name}={level_label(v)}": k for k, v in enumerate(levels) if v != value}
        return [(group, f"the group {group}", codes == k) for group, k in groups.items()]
    sides = {"below": (column < value).to_numpy(), "above": (column > value).to_numpy()}
    return [
        (None, f"those whose {name} is {side} the reference's", members)
        for side, members in sides.items()
        if members.any()
    ]
