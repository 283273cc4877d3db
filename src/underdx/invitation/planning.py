"""How many cases each way of inviting would find, and how well each ranked people in the past."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import EVERYBODY, subgroups
from underdx.cohort.visits import NEGATIVE
from underdx.config.settings import Study
from underdx.core.errors import FitError
from underdx.core.limits import FEW_RISKS
from underdx.core.seeds import stream
from underdx.hmm.fitting import Refitter
from underdx.hmm.model import FittedModel
from underdx.invitation.histories import Histories
from underdx.invitation.members import Members
from underdx.invitation.ranker import Ranker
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
    *("top_people", "top_positive", "smallest_cell"),
)


def learn_ranker(model: FittedModel, panel: Panel, records: Records, study: Study) -> Ranker:
    ranker = Ranker.of(model, panel, study, records.synthetic)
    members = Members.of(ranker.histories(records), panel, study.get("weights"))
    return ranker.learn(members.histories, members.weight, study["seed"])


class Planner:
    """A study's people as they are now, and the ways of inviting them."""

    def __init__(
        self,
        ranker: Ranker,
        panel: Panel,
        records: Records,
        risk_models: RiskModels,
        study: Study,
    ) -> None:
        self.ranker, self.panel, self.risk_models, self.study = ranker, panel, risk_models, study
        self.members = Members.of(ranker.histories(records), panel, study.get("weights"))
        self.histories, self.seed = self.members.histories, study["seed"]
        self._refitter = Refitter(ranker.model, panel)

    def yields(self) -> pd.DataFrame:
        """By strategy, budget and group: how many are invited, and the cases expected among them.

        The model's own chances judge every strategy. Intervals hold the people invited fixed.
        """
        rows = np.flatnonzero(self.histories.invitable)
        known, weight = self.histories.take(rows), self.members.weight[rows]
        covariates, positive = self._covariates(rows), self.ranker.chances(known).positive
        ranked = {MODEL: positive} | self._simpler(known, covariates)
        groups = subgroups(covariates, self.study["subgroups"])
        budgets = sorted(self.study["invitations"].get("budgets", _round_budgets(weight.sum())))
        drawn = [each.chances(known).positive for each in self._resampled]
        sampled = np.divide(1, weight, out=np.zeros(len(rows)), where=weight > 0)
        chances, found = np.array([np.ones(len(rows)), positive, *drawn, sampled]), []
        for strategy, priority in ranked.items():
            for tests, share in zip(budgets, shares(priority, weight, budgets), strict=True):
                found += [
                    ((strategy, tests, group), chances @ (weight * share * mask))
                    for group, mask in groups.items()
                ]
        table = pd.DataFrame([keys for keys, _ in found], columns=["strategy", "tests", "group"])
        *sums, sampled = np.reshape([each for _, each in found], (-1, len(chances))).T
        if self.panel.weights is not None:  # how many of the sample stand for those invited
            table["sampled"] = sampled
        table["invited"], table["expected_cases"] = sums[:2]
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = np.exp(
                interval(np.log(sums[1]), np.log(np.reshape(sums[2:], (len(drawn), len(table)))))
            )
            table[["expected_cases_lower", "expected_cases_upper"]] = np.minimum(ends, sums[0]).T
        for end, other in (("", ""), ("_lower", "_upper"), ("_upper", "_lower")):
            cases = table[f"expected_cases{other}"].replace(0, np.nan)
            table[f"tests_per_case{end}"] = table["invited"] / cases
        return table

    def check(self) -> pd.DataFrame:
        """Rank people at an earlier date, and score each ranking on their next real test.

        A person's chances use only their record up to that date, and models fitted without them.
        """
        histories, visits = self.histories, self.histories.visits
        months = max(round(LANDMARK * self.panel.intervals), 1) * self.panel.interval_months
        landmark = months * DAYS_PER_MONTH
        tests = np.flatnonzero((visits.day >= landmark) & (visits.day <= self.panel.horizon))
        tests = tests[np.diff(visits.person[tests], prepend=-1) != 0]
        tests = tests[self.members.weight[visits.person[tests]] > 0]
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
                ranker = self._refitted(fold != number, self._refitter.fit)
            except FitError:
                return empty
            unseen = np.flatnonzero(self.members.spread(fold)[rows] == number)
            chance[unseen] = ranker.chances(known.take(unseen)).positive
            promised[unseen] = ranker.chances(on_the_day.take(unseen)).attended

        weight = self.members.weight[rows]
        ranked = {MODEL: chance} | self._simpler(known, self._covariates(rows))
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
                chosen = top.sum(), top @ positive[mask], _smallest_cell(order, positive[mask])
                found.append((strategy, name, months, *counts, area, *ends, *rates, *chosen))
        return pd.DataFrame(found, columns=list(CHECK_COLUMNS))

    @cached_property
    def _resampled(self) -> list[Ranker]:
        found, size = [], len(self.panel)
        for number in range(min(self.study["bootstraps"], MOST_RESAMPLES)):
            drawn = stream(self.seed, "invitation resample", number).integers(size, size=size)
            with suppress(FitError):
                found.append(self._refitted(np.bincount(drawn, minlength=size), self._refitter.one))
        return found

    def _refitted(self, counts: np.ndarray, refit: Callable[[np.ndarray], FittedModel]) -> Ranker:
        ranker = replace(self.ranker, model=refit(counts.astype(float)))
        return ranker.learn(
            self.histories, self.members.weight * self.members.spread(counts), self.seed
        )

    def _simpler(self, known: Histories, covariates: pd.DataFrame) -> dict[str, np.ndarray]:
        scores, rule = self.study["existing_scores"], self.study["invitations"].get("rule")
        return priorities(known, covariates, self.risk_models, scores, rule)

    def _covariates(self, rows: np.ndarray) -> pd.DataFrame:
        """With the cohort's imputed values, so that its groups are those of every other table."""
        people, row = (
            self.histories.people.iloc[rows].reset_index(drop=True),
            self.members.row[rows],
        )
        found = self.ranker.completed(people)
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


def _smallest_cell(rank: np.ndarray, positive: np.ndarray) -> int:
    """The fewest positive or negative tests that a reader could tell apart by a ranking's AUROC."""
    people, found = np.bincount(rank), np.bincount(rank, positive)
    if len(people) > FEW_RISKS:  # it may still set only a few apart from all the rest
        people, found = (each.sum() - each[people.argmax()] for each in (people, found))
    return int(np.minimum(found, people - found).min())


def _round_budgets(people: float) -> list[int]:
    """The five largest of 50, 100, 200, 500 and so on that reach at most half of the people."""
    series = [digit * 10**power for power in range(1, 9) for digit in (5, 10, 20)]
    return [tests for tests in series if tests <= people / 2][-5:] or series[:1]
