"""The exact days of a cohort's tests, for models that look inside an interval."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.timing import in_widths
from underdx.core.storage import StrPath, read_json, write_json, write_parquet
from underdx.records.model import DAYS_PER_YEAR

# A result of k >= 1 is a diagnosis in disease stage k.
NEGATIVE = 0
UNTESTED = -1
ENDED = -2  # after the diagnosis, or after follow-up
UNSTAGED = -3  # a positive test whose stage was not recorded

VERSION = 2  # adds `routine`, `value` and `earlier_value`
_OF_TESTS = ("person", "day", "result", "routine", "value")
_OF_PEOPLE = ("end", "earlier", "earlier_value")


@dataclass(frozen=True)
class Visits:
    """A row for each day on which somebody was tested, from their start to the horizon.

    Rows are sorted by person and day. Tests after the diagnosis and in the washout are included.
    """

    person: np.ndarray
    day: np.ndarray
    result: np.ndarray
    end: np.ndarray  # (people,) the last day of follow-up, inf if it reaches the horizon
    earlier: np.ndarray  # (people,) days from the last negative test to the start; NaN if none
    washout: float  # days
    # Whether follow-up goes on after a diagnosis. If not, `end` is made up for the diagnosed.
    follows_cases: bool = True
    # The rest are None if the events have no such column.
    routine: np.ndarray | None = None  # bool: the person's health did not prompt a test that day
    value: np.ndarray | None = None  # what was measured, NaN if nothing was
    earlier_value: np.ndarray | None = None  # (people,) the last at or before the start, or NaN

    def diagnosing(self) -> np.ndarray:
        """The rows of each person's first positive test."""
        positive = np.flatnonzero(self.result != NEGATIVE)
        return positive[np.diff(self.person[positive], prepend=-1) != 0]

    def until_diagnosis(self) -> np.ndarray:
        """For each row, the days left to that person's diagnosis: inf if there is none."""
        first = self.diagnosing()
        diagnosis = np.full(len(self.end), np.inf)
        diagnosis[self.person[first]] = self.day[first]
        return diagnosis[self.person] - self.day

    def negatives(self) -> np.ndarray:
        """Which rows are negative tests that a model sees."""
        return (self.result == NEGATIVE) & (self.until_diagnosis() >= max(self.washout, 1e-9))

    def exposure(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """Each person's tests and years, both (2, people): up to a diagnosis, and after it."""
        end, first = np.minimum(self.end, horizon), self.diagnosing()
        at_risk, after = end.copy(), self.until_diagnosis() < 0
        at_risk[self.person[first]] = self.day[first]
        tests = np.array([np.bincount(self.person, rows, len(end)) for rows in (~after, after)])
        return tests, np.array([at_risk, end - at_risk]) / DAYS_PER_YEAR

    def tests_a_year(self, horizon: float, groups: Iterable[np.ndarray]) -> np.ndarray:
        """(groups, 2): each group's rate of testing up to a diagnosis, and then after it."""
        tests, years = self.exposure(horizon)
        return np.array([tests @ each / np.maximum(years @ each, 1e-300) for each in groups])

    def histories(self, width: float, steps: int, followed: np.ndarray) -> np.ndarray:
        """(steps, people) results, in steps of ``width`` days. A diagnosis outranks a negative."""
        step = np.clip(np.ceil(in_widths(self.day, width)), 1, None).astype(np.int32) - 1
        seen = step < followed[self.person]
        first = self.diagnosing()
        first = first[seen[first]]
        at_risk = followed.astype(np.int32)
        at_risk[self.person[first]] = step[first] + 1
        results = np.where(np.arange(steps)[:, None] < at_risk, np.int8(UNTESTED), np.int8(ENDED))
        for rows in (self.negatives() & seen, first):
            results[step[rows], self.person[rows]] = self.result[rows]
        return results

    def keeping(self, rows: np.ndarray) -> Visits:
        """The same people, with only these tests."""
        return replace(self, **{name: each[rows] for name, each in self._arrays(_OF_TESTS).items()})

    def adding(self, person: np.ndarray, day: np.ndarray, result: np.ndarray) -> Visits:
        """With these tests too. They are not routine, and have no value."""
        new = {"person": person, "day": day, "result": result}
        new |= {"routine": np.zeros(len(day), bool), "value": np.full(len(day), np.nan)}
        both: dict[str, Any] = {
            name: np.concatenate([each, new[name]])
            for name, each in self._arrays(_OF_TESTS).items()
        }
        return replace(self, **both).keeping(np.lexsort((both["day"], both["person"])))

    def take(self, people: np.ndarray | slice) -> Visits:
        chosen = np.arange(len(self.end))[people]
        counts = np.bincount(self.person, minlength=len(self.end))
        first, counts = (counts.cumsum() - counts)[chosen], counts[chosen]
        rows = np.arange(counts.sum()) + np.repeat(first - (counts.cumsum() - counts), counts)
        person = np.repeat(np.arange(len(chosen), dtype=np.int32), counts)
        about = {name: each[chosen] for name, each in self._arrays(_OF_PEOPLE).items()}
        return replace(self.keeping(rows), person=person, **about)

    def _arrays(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: each for name in names if (each := getattr(self, name)) is not None}

    def save(self, folder: StrPath) -> None:
        for file, names in (("visits", _OF_TESTS), ("follow_up", _OF_PEOPLE)):
            write_parquet(Path(folder) / f"{file}.parquet", pd.DataFrame(self._arrays(names)))
        about = {"washout": self.washout, "follows_cases": self.follows_cases}
        write_json(Path(folder) / "visits.json", "visits", about, VERSION)

    @classmethod
    def load(cls, folder: StrPath) -> Visits | None:
        """None for a folder of format version 1, which has no exact days."""
        path = Path(folder)
        if not (path / "visits.json").exists():
            return None
        tables = (pd.read_parquet(path / f"{file}.parquet") for file in ("visits", "follow_up"))
        columns = {name: table[name].to_numpy() for table in tables for name in table}
        return cls(**columns, **read_json(path / "visits.json", "visits", VERSION))
