"""A problem as the plain arrays that the kernel reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from underdx.cohort.panel import UNTESTED
from underdx.hmm.engines.lanes import LANES
from underdx.hmm.layout import State
from underdx.hmm.problem import Problem
from underdx.hmm.structure import Structure

TILE = 16  # sets of LANES people whose gradients are held at once
# Partial sums cover the same people on any number of threads, so results do not depend on it.
CHUNK, EXTENDED_CHUNK = 32 * TILE * LANES, 4 * TILE * LANES


class Tables(NamedTuple):
    """A `Layout`."""

    states: np.ndarray
    moves: np.ndarray  # those of the first step, then those of every other
    entry: int  # how many belong to the first step
    estimates_positives: bool
    overstages: bool
    mortal: bool
    outside: int  # the feature, or 0 if there is no barrier
    gated: np.ndarray
    unkept: np.ndarray  # by result, and one past the last: the share of tests that selection stops
    by_time: np.ndarray  # the predictor of each step's effect on testing, or empty
    last_visit: np.ndarray
    class_sizes: np.ndarray
    class_terms: np.ndarray
    shifted: np.ndarray  # the predictors that differ by class
    varies: np.ndarray
    logistic: np.ndarray
    terms: np.ndarray
    basis: np.ndarray
    timed: np.ndarray  # rows of (step, parameter) where the basis is not 0
    parameters: int

    @classmethod
    def of(cls, layout: Structure) -> Tables:
        def table(rows: object, *shape: int) -> np.ndarray:
            return np.array(rows, dtype=np.int64, order="C").reshape(-1, *shape)

        by_time = table(layout.time_effects)
        return cls(
            states=table(layout.states, len(State._fields)),
            moves=table([*layout.entry, *layout.moves], 3),
            entry=len(layout.entry),
            estimates_positives=any(layout.predictors[s.positive] for s in layout.states),
            overstages=layout.specification.overstaging,
            mortal=bool(layout.specification.death_ratio),
            outside=layout.outside,
            gated=table(layout.gated),
            unkept=np.append(1 - layout.kept, 0.0),
            by_time=by_time[layout.grid.time_bins] if len(by_time) else by_time,
            last_visit=table(layout.last_visit),
            class_sizes=table(layout.class_sizes),
            class_terms=table(layout.class_terms, 3),
            shifted=table(sorted({predictor for _, predictor, _ in layout.class_terms})),
            varies=layout.varies,
            logistic=np.array(layout.logistic),
            terms=table(layout.terms, 3),
            basis=np.ascontiguousarray(layout.basis),
            timed=table(np.argwhere(layout.basis), 2),
            parameters=len(layout.names),
        )


class People(NamedTuple):
    """People ``first`` to ``stop``, whose number is a multiple of TILE * LANES."""

    matrix: np.ndarray
    results: np.ndarray
    weights: np.ndarray
    follow_up: np.ndarray  # rows of followed, last, share and died; empty for the paper's models
    gap_effect: np.ndarray  # (steps, people): the predictor of each gap's effect, or empty
    spans: np.ndarray  # the kernel's `Span` of each set of LANES people, or empty
    untested: int  # so many people come first who were followed to the horizon without a test
    first: int
    stop: int

    @classmethod
    def in_chunks(cls, problem: Problem) -> list[People]:
        """A copy of those with weight, padded with weightless people to a whole tile."""
        layout, present = problem.structure, problem.weights > 0
        extended = layout.specification.extended
        untested = (problem.histories == UNTESTED).all(axis=0) & present & (not extended)
        order = np.concatenate([np.flatnonzero(untested), np.flatnonzero(present & ~untested)])
        if extended:  # Alike people share a set of lanes, which then skips what none of them needs.
            needs = _needs(problem)
            order = order[np.lexsort(needs[order, :2].T)]
        people = len(order)
        order = np.pad(order, (0, -people % (TILE * LANES)), "edge")
        weights = problem.weights.take(order).astype(np.float64, copy=False)
        weights[people:] = 0
        follow_up, gap_effect = np.empty((0, 0)), np.empty((0, 0), dtype=np.int16)
        spans = np.empty((0, 4), dtype=np.int64)
        if extended:
            spans = needs[order].reshape(-1, LANES, 4).max(axis=1).astype(np.int64)
            timeline = problem.timeline.take(order)
            ends = timeline.followed, timeline.last, timeline.share, timeline.died
            follow_up = np.array(ends, dtype=np.float64)
            if layout.gap_effects:
                effects = np.array(layout.gap_effects, dtype=np.int16)[layout.grid.gap_bins]
                gap_effect = effects[timeline.gaps(len(effects) - 1)]
        arrays = (
            problem.matrix.take(order, axis=1).astype(np.float64, copy=False),
            problem.histories.take(order, axis=1).astype(np.int8, copy=False),
            weights,
            follow_up,
            gap_effect,
            spans,
        )
        quick, size = int(untested.sum()) // LANES * LANES, EXTENDED_CHUNK if extended else CHUNK
        return [
            cls(*arrays, quick, first, min(first + size, len(order)))
            for first in range(0, len(order), size)
        ]


def _needs(problem: Problem) -> np.ndarray:
    """Each person's `Span`. Nothing is seen after a diagnosis, unless deaths are in the model."""
    layout, timeline = problem.structure, problem.timeline
    needs = np.empty((len(problem.weights), 4), dtype=np.int16)
    needs[:, 0] = timeline.followed if layout.specification.death_ratio else timeline.counts[0]
    needs[:, 1:] = len(layout.states), len(layout.entry), len(layout.moves)
    if layout.gated:
        needs[problem.matrix[layout.outside] == 0, 1:] = layout.unbarred
    return needs


class Point(NamedTuple):
    """One value of the parameters."""

    coefficients: np.ndarray
    baseline: np.ndarray
    class_shares: np.ndarray
    class_odds: np.ndarray  # (classes, predictors): what multiplies the odds

    @classmethod
    def of(cls, layout: Structure, theta: np.ndarray) -> Point:
        coefficients = layout.coefficients(theta)
        sizes = np.exp(coefficients[layout.class_sizes, 0])
        shifts = np.zeros((len(sizes), len(coefficients)))
        for c, predictor, parameter in layout.class_terms:
            shifts[c, predictor] = theta[parameter]
        baseline = np.exp(layout.basis @ theta[: layout.basis.shape[1]])
        return cls(coefficients, baseline, sizes / sizes.sum(), np.exp(shifts))


class Work(NamedTuple):
    """One thread's scratch space."""

    odds: np.ndarray  # by predictor
    rate: np.ndarray  # by predictor
    unshifted: np.ndarray  # by predictor: the odds in the first class
    # By class: d log L by each linear predictor, each step's log hazard, and its log `schedule`.
    slope: np.ndarray
    membership: np.ndarray  # by class
    state: np.ndarray  # by state: the forward probabilities, then the backward ones
    stopped: np.ndarray  # by state: the share of tests that selection stops
    unkept: np.ndarray  # the same by result
    result: np.ndarray  # by step
    rescale: np.ndarray  # by step
    schedule: np.ndarray  # by step: what multiplies the routine odds of a test
    extra: np.ndarray  # by step: the chance of an extra test on leaving
    rest: np.ndarray  # by step: what multiplies the chance of the usual tests
    mortality: np.ndarray  # by step: 1 at a death, or else minus the share that was lived
    moving: np.ndarray  # by step and move
    predicted: np.ndarray  # by step and state
    routine: np.ndarray  # by step and state
    emitted: np.ndarray  # by step and state
    scores: np.ndarray  # by parameter and part of the tile: the gradient, then 1, times √weight

    @classmethod
    def of(cls, tables: Tables, point: Point) -> Work:
        """With the rates that everybody shares filled in."""
        steps, predictors = len(tables.basis), len(tables.varies)
        states, classes = len(tables.states), len(tables.class_sizes)
        rows = [predictors] * 3 + [classes * (predictors + 2 * steps), classes, states + 1]
        rows += [states, len(tables.unkept)]
        rows += [steps] * 6 + [steps * len(tables.moves)] + [steps * states] * 3
        rows.append((tables.parameters + 1) * TILE)
        # Rows start on a cache line, since a vector across two lines costs double.
        memory = np.empty(sum(rows) * LANES + 8)
        edges = -memory.ctypes.data % 64 // 8 + LANES * np.cumsum([0, *rows])
        work = cls(*map(memory.__getitem__, map(slice, edges.tolist(), edges[1:].tolist())))
        levels = point.coefficients[:, 0]
        work.odds[:] = np.exp(np.minimum(levels, 300)).repeat(LANES)
        work.rate[:] = expit(levels).repeat(LANES)
        return work
