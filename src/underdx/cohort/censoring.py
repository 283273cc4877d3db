"""Inverse-probability weights for people who leave before the horizon.

The hazard of leaving after interval f is a pooled logistic regression with a level for each
interval. At risk are those followed through f, with no recorded diagnosis by f, who did not die
then. Death is a competing event: the dead are known non-cases. Where follow-up counts to the day,
a leaver is seen for only part of interval f, so that interval's cases and deaths are weighted too.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from underdx.cohort.panel import Panel
from underdx.core.errors import FitError, InputError
from underdx.core.notices import Notice
from underdx.regression.design import Design
from underdx.regression.logistic import expit, rescale, risk_and_loss
from underdx.regression.newton import maximise
from underdx.regression.target import Target

EXTREME_WEIGHT = 20
EXTREME_SHARE = 0.01  # any large cohort has a few extreme weights; they matter past this share
IMBALANCE = 0.1  # the weights of a group should add up to its size, within this share


@dataclass(frozen=True)
class Weights:
    """From G(t), the chance of being followed through interval t."""

    # (people,) 1 / G at the recorded diagnosis, at death or at the horizon, times the person's
    # sampling weight and count in a resample. It is 0 for somebody who left: others stand in.
    weight: np.ndarray
    levels: np.ndarray  # (intervals,) log odds of leaving after each; -inf if nobody does
    shift: np.ndarray  # (people,) what the covariates add to those log odds

    def target(self, outcome: np.ndarray) -> Target:
        return Target.weighted(outcome, self.weight)

    def staying(self) -> np.ndarray:
        """G at the horizon, for everybody."""
        chance = np.ones(len(self.weight))
        for level in self.levels[self.levels > -np.inf]:
            chance *= expit(-level - self.shift)
        return chance


class Censoring:
    def __init__(self, panel: Panel, formula: str, key: str = "censoring") -> None:
        self._panel = panel
        whole = (panel.followed >= panel.intervals) & (panel.last_share == 1)
        self._left = ~whole & ~panel.died & ~panel.diagnosed
        self._ending = np.where(panel.diagnosed, panel.results.argmax(axis=1) + 1, panel.followed)
        self._reached = whole & ~panel.diagnosed
        self._ending[self._reached & ~panel.died] = panel.intervals + 1
        if self._left.any():
            self._prepare(formula, key)
        self._main = self._fit(panel.counted())

    def weights(self, resample: np.ndarray | None = None) -> Weights:
        """Those of the cohort, or refitted to a resample's count of each person."""
        return self._main if resample is None else self._fit(self._panel.counted(resample))

    @property
    def anybody_left(self) -> bool:
        return bool(self._left.any())

    def reaches_horizon(self, mask: np.ndarray) -> bool:
        """False if people leave this group and nobody stays in it to stand for them."""
        return bool(self._reached[mask].any() or not self._left[mask].any())

    def notices(self, groups: Mapping[str, np.ndarray]) -> list[Notice]:
        if not self._left.any():
            return []
        found = []
        weight, own = self._main.weight, self._panel.counted()
        extreme = self._main.staying() < 1 / EXTREME_WEIGHT
        if max(own @ extreme, weight @ extreme) > EXTREME_SHARE * own.sum():
            text = (
                f"{{count}} people have less than a 1 in {EXTREME_WEIGHT} chance of being "
                "followed to the horizon, so risks for people like them rest on a few heavy "
                "censoring weights. Lower `intervals`, or simplify `censoring`."
            )
            found.append(Notice("extreme_weights", text, int(extreme.sum())))
        for name, mask in groups.items():
            excess = (weight - own)[mask]
            if not self.reaches_horizon(mask):
                text = (
                    f"Nobody in {name} is followed to the horizon without a diagnosis, so its "
                    "incidence and metrics are left blank. Lower `intervals`, or merge the level."
                )
                found.append(Notice("horizon_not_reached", text, group=name))
            elif abs(excess.sum()) > max(IMBALANCE * (own @ mask), 3 * np.linalg.norm(excess)):
                text = (
                    f"The censoring weights do not add up to the size of {name}, so its "
                    "incidence and metrics may be biased. Add what predicts leaving early, such "
                    "as the subgroup's column, to `censoring`."
                )
                found.append(Notice("unbalanced_weights", text, group=name))
        return found

    def _prepare(self, formula: str, key: str) -> None:
        panel = self._panel
        if not self._reached.any():
            longest = int((panel.followed - (panel.last_share < 1))[~panel.diagnosed].max())
            fix = (
                f"Set `intervals` to {longest} or fewer"
                if longest > 1
                else "Shorten `interval_months`"
            )
            raise InputError(
                f"Nobody is followed for all {panel.intervals} intervals without a diagnosis, so "
                f"risk by the horizon cannot be estimated. {fix}, or if times are numbers but not "
                "days, set source.time_unit."
            )
        last_at_risk = np.maximum(self._ending, 1).astype(int) - 1 + self._left
        # In this order, those at risk after an interval are the first so many.
        self._order = np.argsort(-last_at_risk, kind="stable")
        counts = np.bincount(last_at_risk, minlength=panel.intervals + 1)
        self._at_risk = counts[::-1].cumsum()[-2::-1]
        matrix = Design.learn(formula, panel.covariates, key)[1]
        self._rows = np.ascontiguousarray(matrix.T.take(self._order, axis=1))
        rescale(self._rows)

    def _fit(self, resample: np.ndarray) -> Weights:
        panel = self._panel
        levels, shift = np.full(panel.intervals, -np.inf), np.zeros(len(panel))
        leaving = resample * self._left
        if leaving.any():
            if not resample[self._reached].any():
                raise FitError("Nobody is followed to the horizon without a diagnosis.")
            leavers = np.bincount(panel.followed, leaving, panel.intervals + 1)[1:]
            active = np.flatnonzero(leavers)
            levels[active], slopes = self._hazards(
                resample[self._order], leaving[self._order], leavers[active], self._at_risk[active]
            )
            shift[self._order] = slopes @ self._rows
        weight = resample * ~self._left
        for f in np.flatnonzero(levels > -np.inf):
            odds = np.exp(np.minimum(levels[f] + shift, 50))
            # Those whose history ends in this interval could have left in the unseen part of it.
            seen = np.average(panel.last_share, weights=leaving * (panel.followed == f + 1))
            weight *= 1 + (self._ending > f) * odds
            weight /= 1 + (self._ending == f + 1) * odds * seen
        return Weights(weight, levels, shift)

    def _hazards(
        self, weight: np.ndarray, leaving: np.ndarray, leavers: np.ndarray, at_risk: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Levels of the intervals after which somebody leaves, and the covariates' slopes."""
        rows, count = self._rows, len(leavers)
        kaplan_meier = np.log(leavers / (weight.cumsum()[at_risk - 1] - leavers))
        if not len(rows):
            return kaplan_meier, np.empty(0)
        observed = np.r_[leavers, rows @ leaving]

        def evaluate(coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            shift = coefficients[count:] @ rows
            value, gradient = observed @ coefficients, observed.copy()
            information = np.zeros((len(observed), len(observed)))
            expected, variance = np.zeros((2, len(weight)))
            for f, n in enumerate(at_risk):
                hazard, loss = risk_and_loss(coefficients[f] + shift[:n])
                mean = weight[:n] * hazard
                spread = mean * (1 - hazard)
                value -= weight[:n] @ loss
                gradient[f] -= mean.sum()
                information[f, f] = spread.sum()
                information[f, count:] = information[count:, f] = rows[:, :n] @ spread
                expected[:n] += mean
                variance[:n] += spread
            gradient[count:] -= rows @ expected
            information[count:, count:] = (rows * variance) @ rows.T
            return value, gradient, information

        try:
            found = maximise(evaluate, np.r_[kaplan_meier, np.zeros(len(rows))], weight.sum())
        except FitError:
            raise FitError(
                "The model of leaving early did not converge. Simplify `censoring`."
            ) from None
        return found.coefficients[:count], found.coefficients[count:]


def recorded_by_interval(panel: Panel) -> np.ndarray:
    """The recorded diagnoses, in the form of an `Imputation`'s ``by_interval``."""
    return panel.results > 0
