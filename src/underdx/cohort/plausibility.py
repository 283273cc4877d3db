"""Doubts that the records raise before any model is fitted to them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from underdx.cohort.selection import Selection
from underdx.cohort.subgroups import level_label, with_levels
from underdx.cohort.visits import NEGATIVE, UNSTAGED, Visits
from underdx.core.notices import SERIOUS, UNMEASURED, Notice
from underdx.regression.rates import least_ratio

# Negative tests seem lost if they are this many times rarer, by the year and by the diagnosis.
# In six real cohorts, hiding healthy people's tests more than others' took the second to 2.5.
FEWER, ILLER = 2, 4
NONE_EXPECTED = 30  # a group with no negative test is named if the others' rate gives it this many
BANDS = 5


def lost_negatives(selection: Selection, attributes: Sequence[str] = ()) -> list[Notice]:
    """Groups whose negative tests seem to be missing, which a model would read as disease."""
    visits = selection.visits
    if visits is None:
        return []
    amounts, left = _amounts(visits, selection.timing.horizon), np.ones(len(visits.end), dtype=bool)
    cases = max((selection.people["diagnosed_in"] > 0).sum(), 1)
    levels = {
        name: pd.factorize(selection.covariates[name], sort=True)
        for name in with_levels(selection.covariates, attributes)
    }
    notices: list[Notice] = []
    # The worst group is set aside each time, so that one which only overlaps it is not blamed.
    for _ in range(sum(len(values) for _, values in levels.values())):
        total, suspects = amounts @ left, []
        for name, (codes, values) in levels.items():
            known = left & (codes >= 0)
            sums = np.array([np.bincount(codes[known], row[known], len(values)) for row in amounts])
            suspicion = _suspicion(sums, total[:, None] - sums)
            suspects += [(suspicion[k], name, k, not sums[0, k]) for k in np.flatnonzero(suspicion)]
        if not suspects:
            break
        _, name, code, none = max(suspects)
        members = left & (levels[name][0] == code)
        left &= ~members
        group = f"{name}={level_label(levels[name][1][code])}"
        text = (
            f"The group {group} has {'no' if none else 'implausibly few'} negative tests. A model "
            "cannot tell that from a group in which the disease is common and seldom found. If a "
            "laboratory's results are missing, add them. Otherwise leave the group out with "
            "`eligibility`."
        )
        effect = float(members.sum() / cases)  # all of them could be taken for cases
        weight = SERIOUS if effect > UNMEASURED else None
        notices.append(Notice("lost_negatives", text, None, group, weight, effect))
    return notices


def _amounts(visits: Visits, horizon: float) -> np.ndarray:
    """(4, people): negative tests, years at risk, early diagnoses and days up to the last test.

    Late disease prompts its own test, so it is rightly most of what the seldom tested show.
    """
    people, first = len(visits.end), visits.diagnosing()
    at_risk = visits.until_diagnosis() >= 0
    negatives = np.bincount(visits.person, at_risk & (visits.result == NEGATIVE), people)
    stages = visits.result[first]
    earliest = stages[stages != UNSTAGED].min(initial=np.iinfo(stages.dtype).max)
    early = np.bincount(visits.person[first], stages == earliest, people)
    seen = np.zeros(people)
    np.maximum.at(seen, visits.person[at_risk], visits.day[at_risk])
    return np.array([negatives, visits.exposure(horizon)[1][0], early, seen])


def _suspicion(own: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """How many times fewer negative tests each group has than the rest, or 0 if that is credible.

    A group that is only tested less has no more diagnoses for each test, or else no more for the
    time that its tests cover. One that is only iller has as many negative tests.
    """
    (negatives, years, early, seen), (their_negatives, their_years, theirs, their_seen) = own, rest
    fewer = least_ratio(their_negatives, their_years, negatives, years) * (years > 0)
    per_test = least_ratio(early, negatives, theirs, their_negatives)
    per_day = least_ratio(early, seen, theirs, their_seen)
    none = (negatives == 0) & (their_negatives * years > NONE_EXPECTED * their_years)
    iller = (per_test > ILLER) & (per_day > 1)
    return np.where(none | (iller & (fewer > FEWER)), fewer, 0) * (their_years > 0)


def confounding(selection: Selection, name: str, attributes: Sequence[str] = ()) -> float:
    """Roughly the share by which the corrected incidence would be off without this covariate.

    That is the covariance, over its bands, of the logs of the rates of testing and of disease. Each
    rate is relative to that of people with the same ``attributes``.
    """
    values, visits = selection.covariates[name], selection.visits
    assert visits is not None
    if pd.api.types.is_numeric_dtype(values) and values.nunique() > BANDS:
        values = np.ceil(values.rank(pct=True) * BANDS)
    amounts = pd.DataFrame(_amounts(visits, selection.timing.horizon).T)[values.notna()]
    held = with_levels(selection.covariates[list(dict.fromkeys(attributes))], attributes)
    strata = [selection.covariates[each] for each in held] or np.zeros(len(amounts))
    alike = amounts.groupby(strata, observed=True, dropna=False).transform("sum")
    for events, exposure in ((0, 1), (2, 3)):  # each exposure becomes the events that it leads to
        amounts[exposure] *= alike[events] / alike[exposure]
    by_band = amounts.groupby(values, observed=True).sum() + 0.5
    tests, tests_due, cases, cases_due = by_band.to_numpy().T
    logs = np.log([tests / tests_due, cases / cases_due])
    return float(abs(np.cov(logs, aweights=cases_due, ddof=0)[0, 1]))
