"""A cohort's histories in the model's own steps, which can be shorter than an interval."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from underdx.cohort.panel import ENDED, NEGATIVE, UNTESTED, Panel
from underdx.cohort.timing import in_widths
from underdx.hmm.specification import Specification

# A step is about this share of the usual time between two tests, within these numbers of steps.
STEPS_PER_GAP, FEWEST_STEPS, MOST_STEPS = 6, 20, 120
TIME_BINS = 36  # at most
GAP_EDGES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20)  # where each bin starts, in gap units
MOST_GAP_UNIT = 3
# Records are in windows if this share, at most, of the pairs expected in one window are there.
RARELY, FEW_PAIRS = 0.1, 20
NEVER = 0  # the gap of somebody with no test yet


@dataclass(frozen=True)
class Grid:
    intervals: int
    per_interval: int = 1
    gap_unit: int = 1  # steps

    @classmethod
    def suited_to(cls, panel: Panel, specification: Specification, coarse: bool = False) -> Grid:
        """Steps so short that two tests seldom share one, whatever the interval.

        A ``coarse`` grid has about the fewest steps that will do.
        """
        visits = panel.visits
        if specification.timing != "exact" or visits is None:
            return cls(panel.intervals)
        seen = visits.until_diagnosis() >= 0
        person, day = visits.person[seen], visits.day[seen]
        gaps = np.diff(day)[np.diff(person) == 0]
        usual = float(np.median(gaps)) / STEPS_PER_GAP if len(gaps) else np.inf
        per_interval = specification.steps_per_interval
        if per_interval is None:
            least, most = -(-FEWEST_STEPS // panel.intervals), MOST_STEPS // panel.intervals
            wanted = max(min(max(round(panel.width / usual), least), most), 1)
            widths = {n: panel.width / n for n in range(1, wanted)}
            coarser = (
                n for n, w in widths.items() if _once_a_step(day, w) or _windowed(person, day, w)
            )
            per_interval = next(coarser, wanted)
        if coarse:
            per_interval = min(per_interval, max(round(FEWEST_STEPS / panel.intervals), 1))
        unit = np.clip(np.round(usual * per_interval / panel.width), 1, MOST_GAP_UNIT)
        return cls(panel.intervals, per_interval, int(unit))

    @property
    def steps(self) -> int:
        return self.intervals * self.per_interval

    @cached_property
    def time_bins(self) -> np.ndarray:
        """The bin of each step."""
        return np.arange(self.steps) // -(-self.steps // TIME_BINS)

    @cached_property
    def gap_bins(self) -> np.ndarray:
        """The bin of each gap: NEVER, then the steps since the last test. The last is open."""
        edges = (np.array(GAP_EDGES) - 1) * self.gap_unit + 1
        edges = edges[edges <= max(self.steps, 2)]
        return np.searchsorted(edges, np.arange(edges[-1] + 1), side="right")


def _once_a_step(days: np.ndarray, width: float) -> bool:
    """Whether days were recorded only to the nearest ``width``, so shorter steps add nothing."""
    phase = (days - days[:1] + width / 2) % width
    return len(days) == 0 or bool(np.ptp(phase) <= max(2.0, 0.1 * width))


def _windowed(person: np.ndarray, days: np.ndarray, width: float) -> bool:
    """Whether the records hold one result for each window of this ``width`` from the start.

    Two tests that are close together then always lie either side of a window's edge. Shorter steps
    would take each such pair for a quick repeat, and a positive one for a false positive.
    """
    again = np.diff(person) == 0
    by_chance = np.maximum(1 - np.diff(days)[again] / width, 0).sum()
    shared = (np.diff(np.ceil(in_widths(days, width)))[again] == 0).sum()
    return bool(by_chance >= FEW_PAIRS and shared <= RARELY * by_chance)


@dataclass(frozen=True)
class Timeline:
    """People are the last axis."""

    results: np.ndarray  # (steps, people), coded as in a `Panel`
    followed: np.ndarray  # steps, not cut by a diagnosis
    share: np.ndarray  # of the last of them that was followed
    leaves: np.ndarray  # bool: follow-up ends in that step, before the horizon
    died: np.ndarray  # bool: and it ends in death
    earlier: np.ndarray  # steps from a negative test to the start; NaN if there was none
    merged: int = 0  # negative tests that share a step with another test, and count as one with it

    @classmethod
    def of(cls, panel: Panel, grid: Grid, exact: bool) -> Timeline:
        visits, width = panel.visits, panel.width / grid.per_interval
        earlier = np.full(len(panel), np.nan) if visits is None else visits.earlier / width
        if not exact or visits is None:
            leaves = (panel.followed < panel.intervals) | panel.died
            results = np.ascontiguousarray(panel.results.T)
            return cls(results, panel.followed, np.ones(len(panel)), leaves, panel.died, earlier)
        ends = in_widths(visits.end, width)
        followed = np.minimum(np.ceil(ends), grid.steps).astype(np.int32)
        results = visits.histories(width, grid.steps, followed)
        # The panel has the last word on stages, since it holds the imputed ones.
        results = np.where(results > 0, np.maximum(panel.diagnosis_stage, 1), results)
        share = np.clip(ends - followed + 1, 0, 1)
        merged = int(visits.negatives().sum() - (results == NEGATIVE).sum())
        leaves = ends < grid.steps
        return cls(results.astype(np.int8), followed, share, leaves, panel.died, earlier, merged)

    @classmethod
    def blank(cls, grid: Grid) -> Timeline:
        """Of one person who is followed to the horizon and never tested."""
        results, no = np.full((grid.steps, 1), UNTESTED, dtype=np.int8), np.zeros(1, dtype=bool)
        return cls(results, np.array([grid.steps]), np.ones(1), no, no, np.full(1, np.nan))

    def take(self, people: np.ndarray | slice) -> Timeline:
        names = "followed", "share", "leaves", "died", "earlier"
        rest = {name: getattr(self, name)[people] for name in names}
        return Timeline(np.ascontiguousarray(self.results[:, people]), **rest)

    @cached_property
    def counts(self) -> np.ndarray:
        """(3, people): steps at risk, negative tests and diagnoses."""
        cells = self.results != ENDED, self.results == NEGATIVE, self.results > 0
        return np.array([each.sum(axis=0, dtype=np.uint16) for each in cells])

    @property
    def last(self) -> np.ndarray:
        """The step in which follow-up ends early, or -1."""
        return np.where(self.leaves | self.died, self.followed - 1, -1)

    def first_gap(self, longest: int) -> np.ndarray:
        steps = np.minimum(np.floor(np.nan_to_num(self.earlier)) + 1, longest)
        return np.where(np.isnan(self.earlier), NEVER, steps).astype(np.int8)

    def gaps(self, longest: int) -> np.ndarray:
        """(steps, people): the steps since the last negative test, up to ``longest``, or NEVER."""
        gaps = np.empty_like(self.results)
        gaps[0] = self.first_gap(longest)
        for t in range(1, len(gaps)):
            longer = gaps[t - 1] + ((gaps[t - 1] != NEVER) & (gaps[t - 1] < longest))
            gaps[t] = np.where(self.results[t - 1] == NEGATIVE, 1, longer)
        return gaps

    def earlier_columns(self) -> dict[str, np.ndarray]:
        """What tests before the start say about disease at entry, as columns of a design."""
        return {
            "earlier_test": (~np.isnan(self.earlier)).astype(float),
            "log_time_since_earlier_test": np.log(np.nan_to_num(self.earlier) + 0.5),
        }
