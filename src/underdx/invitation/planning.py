"""How many cases each way of inviting would find, and how well each ranked people in the past."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import EVERYBODY, subgroups
from underdx.cohort.visits import NEGATIVE
from underdx.core.errors import FitError
from underdx.core.seeds import stream
from underdx.hmm.fitting import Refitter
from underdx.hmm.model import FittedModel
from underdx.invitation.inviter import Inviter
from underdx.invitation.strategies import MODEL, priorities, shares
from underdx.prediction.intervals import interval
from underdx.prediction.models import RiskModels
from underdx.records.model import DAYS_PER_MONTH, Records

MOST_RESAMPLES = 20
FOLDS = 5
LANDMARK = 0.6  # of the horizon
TOP = 0.2  # the share of attenders whom the check would have invited
CHECK_COLUMNS = (
    *("strategy", "among", "months", "people", "positive"),
    *("auroc", "auroc_lower", "auroc_upper", "top_found", "top_promised"),
)


class Planner:
    """A study's people as they are now, and the ways of inviting them.

    ``weight`` is each sampling weight in the panel. Whoever is not in the panel counts once.
    """

    def __init__(
        self,
        model: FittedModel,
        panel: Panel,
        records: Records,
        study: Mapping[str, Any],
        seed: int,
        weight: np.ndarray | None = None,
    ) -> None:
        self.panel, self.study, self.seed = panel, study, seed
        self._plain = Inviter.of(model, panel, study)
        self.histories = self._plain.histories(records)
        self._row = pd.Index(panel.ids).get_indexer(self.histories.people["id"].astype(object))
        self._weight = self._spread(np.ones(len(panel)) if weight is None else weight)
        self._refitter = Refitter(model, panel)

    @cached_property
    def inviter(self) -> Inviter:
        return self._plain.learn(self.histories, self._weight, self.seed)

    def yields(
        self, risk_models: RiskModels, budgets: Sequence[int] | None, rule: str | None
    ) -> pd.DataFrame:
        """By strategy, budget and group: how many are invited, and the cases expected among them.

        The model's own chances judge every strategy. Intervals hold the people invited fixed.
        """
        rows = np.flatnonzero(self.histories.invitable)
        known, weight = self.histories.take(rows), self._weight[rows]
        covariates, positive = self._covariates(rows), self.inviter.chances(known).positive
        scores = self.study["existing_scores"]
        ranked = {MODEL: positive} | priorities(known, covariates, risk_models, scores, rule)
        groups = subgroups(covariates, self.study["subgroups"])
        budgets = sorted(set(_round_budgets(weight.sum()) if budgets is None else budgets))
        drawn = [each.chances(known).positive for each in self._resampled]
        chances, found = np.array([np.ones(len(rows)), positive, *drawn]), []
        for strategy, priority in ranked.items():
            for tests, share in zip(budgets, shares(priority, weight, budgets), strict=True):
                found += [
                    ((strategy, tests, group), chances @ (weight * share * mask))
                    for group, mask in groups.items()
                ]
        table = pd.DataFrame([keys for keys, _ in found], columns=["strategy", "tests", "group"])
        sums = np.reshape([each for _, each in found], (-1, len(chances))).T
        table["invited"], table["cases"] = sums[:2]
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = np.exp(interval(np.log(sums[1]), np.log(sums[2:])))
            table["cases_lower"], table["cases_upper"] = np.minimum(ends, sums[0])
        for name, cases in (("", "cases"), ("_lower", "cases_upper"), ("_upper", "cases_lower")):
            table[f"tests_per_case{name}"] = table["invited"] / table[cases].replace(0, np.nan)
        return table

    def check(self, risk_models: RiskModels, rule: str | None) -> pd.DataFrame:
        """Rank people at an earlier date, and score each ranking on their next real test.

        A person's chances use only their record up to that date, and models fitted without them.
        """
        histories, visits = self.histories, self.histories.visits
        months = max(round(LANDMARK * self.panel.intervals), 1) * self.panel.interval_months
        landmark = months * DAYS_PER_MONTH
        tests = np.flatnonzero((visits.day >= landmark) & (visits.day <= self.panel.horizon))
        tests = tests[np.diff(visits.person[tests], prepend=-1) != 0]
        tests = tests[self._weight[visits.person[tests]] > 0]
        rows, positive = visits.person[tests], visits.result[tests] != NEGATIVE
        empty = pd.DataFrame(columns=list(CHECK_COLUMNS))
        if positive.all() or not positive.any():
            return empty
        known = histories.before(rows, np.full(len(rows), landmark))
        on_the_day = histories.before(rows, visits.day[tests])
        fold = stream(self.seed, "invitation folds").permutation(len(self.panel)) % FOLDS
        chance, promised = np.zeros((2, len(rows)))
        for number in range(FOLDS):
            try:
                inviter = self._refitted(fold != number, self._refitter.fit)
            except FitError:
                return empty
            unseen = np.flatnonzero(self._spread(fold, 0)[rows] == number)
            chance[unseen] = inviter.chances(known.take(unseen)).positive
            promised[unseen] = inviter.chances(on_the_day.take(unseen)).attended

        scores, weight = self.study["existing_scores"], self._weight[rows]
        ranked = priorities(known, self._covariates(rows), risk_models, scores, rule)
        ranked = {MODEL: chance} | ranked
        value, among = known.last_value()[0], {EVERYBODY: np.ones(len(rows), bool)}
        measured = ~np.isnan(value)
        if 0 < positive[measured].sum() < measured.sum():
            # The last value gets the better of its two directions, and the median if it is absent.
            rising = auroc(value[measured], positive[measured], weight[measured])[0] >= 0.5
            ranked["last_value"] = np.where(measured, value, np.nanmedian(value)) * (2 * rising - 1)
            among |= {} if measured.all() else {"measured": measured}
        found = []
        for name, mask in among.items():
            for strategy, priority in ranked.items():
                # A rule that invites too few is topped up by lot, so that all tests are used.
                order = np.unique(priority[mask], return_inverse=True)[1]
                (top,) = shares(order, weight[mask], [TOP * weight[mask].sum()])
                area, error = auroc(order, positive[mask], weight[mask])
                ends = np.clip([area - 1.96 * error, area + 1.96 * error], 0, 1)
                rates = np.average([positive[mask], promised[mask]], 1, top * weight[mask])
                counts = mask.sum(), positive[mask].sum()
                found.append((strategy, name, months, *counts, area, *ends, *rates))
        return pd.DataFrame(found, columns=list(CHECK_COLUMNS))

    @cached_property
    def _resampled(self) -> list[Inviter]:
        found, size = [], len(self.panel)
        for number in range(min(self.study["bootstraps"], MOST_RESAMPLES)):
            drawn = stream(self.seed, "invitation resample", number).integers(size, size=size)
            with suppress(FitError):
                found.append(self._refitted(np.bincount(drawn, minlength=size), self._refitter.one))
        return found

    def _refitted(self, counts: np.ndarray, refit: Callable[[np.ndarray], FittedModel]) -> Inviter:
        inviter = replace(self._plain, model=refit(counts.astype(float)))
        return inviter.learn(self.histories, self._weight * self._spread(counts, 0), self.seed)

    def _spread(self, in_panel: np.ndarray, otherwise: float = 1) -> np.ndarray:
        return np.where(self._row >= 0, in_panel[self._row], otherwise)

    def _covariates(self, rows: np.ndarray) -> pd.DataFrame:
        """With the cohort's imputed values, so that its groups are those of every other table."""
        people, row = self.histories.people.iloc[rows].reset_index(drop=True), self._row[rows]
        found = self._plain.completed(people)
        for name in found:
            gaps = people[name].isna().to_numpy() & (row >= 0)
            found.loc[gaps, name] = self.panel.covariates[name].to_numpy()[row[gaps]]
        return found


def auroc(score: np.ndarray, positive: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """With DeLong's standard error."""
    level, variance = np.unique(score, return_inverse=True)[1], 0.0
    for own in (~positive, positive):
        others = np.bincount(level, weight * ~own) / weight[~own].sum()
        below, share = (others.cumsum() - others / 2)[level[own]], weight[own] / weight[own].sum()
        area = share @ below
        variance += ((share * (below - area)) ** 2).sum()
    return float(area), float(np.sqrt(variance))


def _round_budgets(people: float) -> list[int]:
    """The five largest of 50, 100, 200, 500 and so on that reach at most half of the people."""
    series = [digit * 10**power for power in range(1, 9) for digit in (5, 10, 20)]
    return [tests for tests in series if tests <= people / 2][-5:] or series[:1]
