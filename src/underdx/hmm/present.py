"""The chance that somebody undiagnosed has the disease now, and that a test would find it."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from underdx.cohort.panel import UNTESTED, Panel
from underdx.cohort.timing import in_widths
from underdx.cohort.visits import NEGATIVE, Visits
from underdx.hmm.chain import Chain
from underdx.hmm.model import FittedModel
from underdx.hmm.structure import Structure
from underdx.hmm.timeline import Grid, Timeline
from underdx.records.model import DAYS_PER_MONTH

CHUNK = 100_000  # people whose histories are in memory at once
CELLS = 200_000  # steps times classes times people in one chain


class Chances(NamedTuple):
    disease: np.ndarray
    positive: np.ndarray  # of a test to which the person is invited
    attended: np.ndarray  # of a test that happens anyway, to which disease may have led


@dataclass(frozen=True)
class _Resized(Grid):
    """A grid whose steps are any of another's."""

    taken: tuple[int, ...] = ()

    @property
    def steps(self) -> int:
        return len(self.taken)

    @cached_property
    def time_bins(self) -> np.ndarray:
        return self._fitted.time_bins[list(self.taken)]

    @cached_property
    def gap_bins(self) -> np.ndarray:
        return self._fitted.gap_bins

    @property
    def _fitted(self) -> Grid:
        return Grid(self.intervals, self.per_interval, self.gap_unit)


def present_chances(
    model: FittedModel,
    covariates: pd.DataFrame,
    visits: Visits,
    interval_months: float,
    rough: bool = False,
) -> Chances:
    """On each person's day ``visits.end``, averaged over the model's structures.

    ``visits`` holds their negative tests from the start to that day, which may be past the horizon.
    ``rough`` uses only the leading structure.
    """
    members = model.members[:1] if rough else model.members
    found, order = np.zeros((len(Chances._fields), len(visits.end))), np.argsort(visits.end)
    for first in range(0, len(order), CHUNK):
        rows = order[first : first + CHUNK]
        theirs, people = visits.take(rows), covariates.iloc[rows].reset_index(drop=True)
        timelines: dict[Grid, Timeline] = {}
        for member in members:
            grid, width = member.structure.grid, interval_months * DAYS_PER_MONTH
            now = in_widths(theirs.end, width / grid.per_interval)
            if grid not in timelines:
                timelines[grid] = _timeline(people, theirs, grid, _steps(now), interval_months)
            found[:, rows] += member.weight * _of_structure(
                member.structure, member.theta, people, timelines[grid], now
            )
    found = np.clip(found / sum(member.weight for member in members), 0, 1)
    # The rehearsal's factor acts on the hazard, so that it makes nobody certain.
    return Chances(*(1 - (1 - found) ** model.shrinkage))


def _steps(now: np.ndarray) -> int:
    """One more than is lived, for the move out of the last."""
    return max(int(np.ceil(now.max())), 1) + 1


def _timeline(
    people: pd.DataFrame, visits: Visits, grid: Grid, steps: int, interval_months: float
) -> Timeline:
    """In which nobody leaves. The steps after a person's day are never read."""
    count, longer = len(visits.end), replace(grid, intervals=-(-steps // grid.per_interval))
    panel = Panel(
        np.arange(count),
        people,
        np.full((count, 1), UNTESTED, np.int8),
        np.full(count, longer.intervals),
        np.zeros(count, bool),
        interval_months=interval_months,
        visits=replace(visits, end=np.full(count, np.inf)),
    )
    return Timeline.of(panel, longer, exact=True)


def _of_structure(
    structure: Structure,
    theta: np.ndarray,
    people: pd.DataFrame,
    timeline: Timeline,
    now: np.ndarray,
) -> np.ndarray:
    matrix, found = structure.matrix(people, timeline), []
    size = max(1024, CELLS // (_steps(now) * structure.specification.classes))
    for first in range(0, len(now), size):
        batch = slice(first, first + size)
        theirs = timeline.take(batch)
        layout = _resized(structure, theta, len(theirs.results))
        found.append(_chances(Chain(layout, theta, matrix[:, batch], theirs), now[batch]))
    return np.concatenate(found, axis=1)


def _resized(structure: Structure, theta: np.ndarray, steps: int) -> Structure:
    """Past the horizon, every step is like the one of median hazard in the last third."""
    grid, basis = structure.grid, structure.basis
    late = np.arange(2 * grid.steps // 3, grid.steps)
    usual = late[np.argsort(basis[late] @ theta[: basis.shape[1]], kind="stable")[len(late) // 2]]
    taken = [t if t < grid.steps else int(usual) for t in range(steps)]
    resized = copy(structure)
    resized.basis = basis[taken]
    resized.grid = _Resized(grid.intervals, grid.per_interval, grid.gap_unit, tuple(taken))
    return resized


def _chances(chain: Chain, now: np.ndarray) -> np.ndarray:
    """A step's state stands for its middle, so half a move takes it to the step's end.

    Between two ends the states are interpolated, unless a test in the step has settled them.
    """
    step = np.maximum(np.ceil(now).astype(int), 1) - 1
    lived, people = now - step, np.arange(len(now))
    tested = chain.timeline.results[step, people] == NEGATIVE
    recent = np.where(tested, 1, lived)
    for t, known in zip(range(step.max() + 1), chain.forward(), strict=False):
        if t == 0:
            states = np.array(np.broadcast_arrays(*known.predicted)) * (step == 0) * (1 - recent)
        share = (step == t) * recent + (step == t + 1) * (1 - recent)
        if share.any():
            onward = np.where((step == t) & tested, lived / 2, 0.5) * share
            for k, moved in enumerate(chain.move(t + 1, known.filtered)):
                states[k] += known.filtered[k] * (share - onward) + moved * onward

    shape = (chain.steps, *states.shape[1:])
    attends = states * [np.broadcast_to(b, shape)[step, :, people].T for b in chain.tested_as_seen]
    positive, recorded = (
        np.array([np.broadcast_to(chance, shape[1:]) for chance in chances])
        for chances in (chain.positive, chain.recorded_positive)
    )
    return np.array(
        [
            chain.by_stage(list(states))[1:].sum(axis=0),
            (states * positive).sum(axis=(0, 1)),
            (attends * recorded).sum(axis=(0, 1)) / np.maximum(attends.sum(axis=(0, 1)), 1e-300),
        ]
    )
