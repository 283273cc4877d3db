"""All that the records say of each person's tests, from before their start to past the horizon."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from underdx.cohort.eligibility import apply_eligibility
from underdx.cohort.selection import by_id
from underdx.cohort.visits import NEGATIVE, UNSTAGED, Visits
from underdx.records.model import (
    DAYS_PER_MONTH,
    END_BEFORE_START,
    NEGATIVE_RESULT,
    FlowStep,
    Records,
    RowFilter,
)

MONTH = 31  # days
UNLIKELY_SILENCE = 20  # expected tests


@dataclass(frozen=True)
class Histories:
    """Days count from each person's start, and ``visits.end`` is their present."""

    people: pd.DataFrame  # id, start and the covariates, with missing values
    visits: Visits  # up to the first positive test, which has no stage. Days may be negative.
    invitable: np.ndarray  # bool: living, undiagnosed and still in the records
    dated: bool = False
    flow: Sequence[FlowStep] = ()

    def __len__(self) -> int:
        return len(self.people)

    @classmethod
    def of(cls, records: Records, eligibility: Mapping[str, Any], horizon: float) -> Histories:
        """Of the eligible people, sorted by id. ``horizon`` is in days."""
        people = by_id(records.people)
        visits = _visits(records.events, people)
        diagnosed = np.zeros(len(people), bool)
        diagnosed[visits.person[visits.diagnosing()]] = True
        start, end, died = (people[name].to_numpy() for name in ("start", "end", "died"))

        flow = [FlowStep("people", "People in the records", len(people))]
        counted = RowFilter("people", len(people), flow)
        counted.drop(END_BEFORE_START, end < start)
        apply_eligibility(people, eligibility, counted, strict=False)
        eligible = np.flatnonzero(counted.kept)
        counted.drop("Diagnosed", diagnosed)
        counted.drop("Died", died.astype(bool))
        if records.dated and len(people):
            days = np.r_[start, end[np.isfinite(end)], visits.day + start[visits.person]]
            end = np.minimum(end, days.max())
            # Where most people's records end together, that is today and the others have left.
            current = end >= end.max() - MONTH
            if current[counted.kept].sum() >= counted.kept.sum() / 2:
                counted.drop("Left before the records end", ~current)
        visits = replace(visits, end=_present(visits, end - start, horizon))
        visits = visits.keeping(
            (visits.day <= visits.end[visits.person]) & (visits.until_diagnosis() >= 0)
        )
        everybody = cls(people.drop(columns=["end", "died"]), visits, counted.kept, records.dated)
        return replace(everybody.take(eligible), flow=flow)

    def take(self, rows: np.ndarray) -> Histories:
        people = self.people.iloc[rows].reset_index(drop=True)
        visits, invitable = self.visits.take(rows), self.invitable[rows]
        return replace(self, people=people, visits=visits, invitable=invitable)

    def before(self, rows: np.ndarray, days: np.ndarray) -> Histories:
        """These people as they were known just before these days. A person may be given twice."""
        taken = self.take(rows)
        visits = taken.visits.keeping(taken.visits.day < days[taken.visits.person])
        return replace(taken, visits=replace(visits, end=days))

    def since_start(self) -> Visits:
        """As a model of the cohort sees them."""
        visits, earlier = self.visits, np.full(len(self), np.nan)
        before = visits.day <= 0
        np.fmin.at(earlier, visits.person[before], -visits.day[before])
        return replace(visits.keeping(~before), earlier=earlier)

    def months_untested(self) -> np.ndarray:
        """Infinite for somebody who has no test on record."""
        last = np.full(len(self), -np.inf)
        np.maximum.at(last, self.visits.person, self.visits.day)
        return (self.visits.end - last) / DAYS_PER_MONTH

    def measured(self) -> Visits:
        """The tests that have a value."""
        visits = self.visits
        values = np.full(len(visits.day), np.nan) if visits.value is None else visits.value
        return replace(visits, value=values).keeping(np.isfinite(values))

    def last_value(self) -> tuple[np.ndarray, np.ndarray]:
        """Each person's, and the days since. Both are NaN if there is none."""
        tests, (value, day) = self.measured(), np.full((2, len(self)), np.nan)
        last = np.diff(tests.person, append=-1) != 0
        assert tests.value is not None
        value[tests.person[last]], day[tests.person[last]] = tests.value[last], tests.day[last]
        return value, tests.end - day


def _visits(events: pd.DataFrame, people: pd.DataFrame) -> Visits:
    """A row for each day with a test. As in a cohort, a day's values give their midpoint."""
    text = pa.large_string()
    found = pc.index_in(pa.array(events["id"], text), pa.array(people["id"], text))
    person, time = np.asarray(found.fill_null(-1)), events["time"].to_numpy(float)
    rows = np.flatnonzero((person >= 0) & ~np.isnan(time))
    rows = rows[np.lexsort((time[rows], person[rows]))]
    person, time = person[rows], time[rows]
    first = np.flatnonzero((np.diff(person, prepend=-1) != 0) | (np.diff(time, prepend=0) != 0))
    positive = np.logical_or.reduceat((events["result"] != NEGATIVE_RESULT).to_numpy()[rows], first)
    routine = value = None
    if "routine" in events:
        routine = np.logical_or.reduceat(events["routine"].to_numpy()[rows], first)
    if "value" in events:
        values = events["value"].to_numpy()[rows]
        value = np.fmin.reduceat(values, first) / 2 + np.fmax.reduceat(values, first) / 2
    day = time[first] - people["start"].to_numpy()[person[first]]
    result, unknown = np.where(positive, UNSTAGED, NEGATIVE), np.full(len(people), np.nan)
    return Visits(
        person[first], day, result.astype(np.int8), unknown, unknown, 0.0, True, routine, value
    )


def _present(visits: Visits, follow_up: np.ndarray, horizon: float) -> np.ndarray:
    """The end of each person's records, in days from their start.

    Tests are often extracted only up to the horizon. The years after the last test of anybody then
    say nothing, and must not pass for years without a test.
    """
    last = np.full(len(follow_up), horizon)
    np.maximum.at(last, visits.person, visits.day)
    present = np.maximum(np.where(np.isfinite(follow_up), follow_up, last), 0)
    latest = last.max(initial=horizon)
    rate = (visits.day > 0).sum() / max(np.minimum(present, latest).sum(), 1)
    silent = rate * np.maximum(present - latest - 3 * MONTH, 0).sum() > UNLIKELY_SILENCE
    sudden = visits.day.max(initial=0) > latest - MONTH
    return np.minimum(present, latest) if silent and sudden else present
