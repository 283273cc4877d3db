"""The chain of a `Layout`, as arithmetic that runs on NumPy or on PyTorch.

The likelihood, the posterior, the counterfactual and the torch engine all go through it. A
distribution is a list with an array for each state. Arrays end in the axes (classes, people), and
either has length 1 where the value is shared.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from underdx.cohort.panel import NEGATIVE, UNTESTED
from underdx.hmm.layout import ABSENT, ONSET, Layout, Move
from underdx.hmm.rates import HAZARD_CEILING, Rates
from underdx.hmm.timeline import Timeline

Array = Any  # of NumPy or PyTorch, or a float where the value is fixed
Steps = int | slice
EVERY_STEP = slice(None)


class Step(NamedTuple):
    predicted: list[Array]  # the state, given the results before this step
    filtered: list[Array]  # the state, given the results up to this step
    evidence: Array  # (people,): this result, given those before it


class Chain:
    """Some people's chances, at one value of the parameters. ``xp`` is numpy or torch."""

    def __init__(
        self, layout: Layout, theta: Array, matrix: Array, timeline: Timeline, xp: Any = np
    ) -> None:
        self.layout, self.timeline, self.xp = layout, timeline, xp
        self.steps = layout.grid.steps
        self._theta, self._matrix = theta, xp.asarray(matrix)
        self._rates: dict[int, Array] = {}
        self._odds: dict[int, Array] = {}
        baseline = xp.exp(xp.asarray(layout.basis) @ theta[: layout.basis.shape[1]])
        hazard = xp.clip(baseline[:, None, None] * self.odds(ONSET), None, HAZARD_CEILING)
        self.hazard = list(hazard)

    # Rates.

    def odds(self, predictor: int) -> Array:
        """exp of a linear predictor."""
        if predictor not in self._odds:
            xp, layout, theta = self.xp, self.layout, self._theta
            indices = layout.predictors[predictor]
            if layout.varies[predictor]:
                rows = np.eye(len(layout.features))[[layout.parameters[i].feature for i in indices]]
                linear = (theta[indices] @ xp.asarray(rows) @ self._matrix)[None]
            else:
                linear = theta[indices].sum().reshape(1, 1)
            shifts = np.zeros((len(layout.class_sizes), len(layout.parameters)))
            for c, shifted, parameter in layout.class_terms:
                shifts[c, parameter] += shifted == predictor
            if shifts.any():
                linear = linear + (xp.asarray(shifts) @ theta)[:, None]
            odds = xp.exp(xp.clip(linear + layout.offsets[predictor], -700, 300))
            self._odds[predictor] = odds * self._outside if predictor in layout.gated else odds
        return self._odds[predictor]

    def rate(self, predictor: int) -> Array:
        """expit of a linear predictor."""
        if predictor not in self._rates:
            if self.layout.predictors[predictor]:
                self._rates[predictor] = self.odds(predictor) / (1 + self.odds(predictor))
            else:
                self._rates[predictor] = float(expit(self.layout.offsets[predictor]))
        return self._rates[predictor]

    def rates(self) -> Rates:
        """A summary in the paper's terms, averaged over the classes and the access at entry."""
        shares = self.start()[0]

        def stack(rows: list[Array], weights: Array = shares) -> np.ndarray:
            return np.array(np.broadcast_arrays(*((row * weights).sum(axis=0) for row in rows)))

        entry, size = self.move(0, self.start()), self.layout.unbarred[0]
        levels = [sum(entry[k : k + size]) / shares for k in range(size, len(entry), size)]
        levels.insert(0, 1 - sum(levels))  # exactly 1 with no barrier, so shared rates stay equal
        tested = [self.usually_tested(k) * levels[k // size] for k in range(len(entry))]
        return Rates(
            entry=stack([sum(entry[k::size]) for k in range(size)], 1.0),
            hazard=stack(self.hazard),
            progression=stack([self.rate(predictor) for predictor in self.layout.progression]),
            testing=stack([sum(tested[k::size]) for k in range(size)]),
            sensitivity=stack(self.positive[:size]),
        )

    def by_stage(self, by_state: list[Array]) -> np.ndarray:
        """(stages, ...): sums over the classes, and over the states of each stage."""
        parts = [part.sum(axis=0) for part in by_state]
        size = self.layout.unbarred[0]
        return np.array([sum(parts[k::size]) for k in range(size)])

    # Moving between states.

    def start(self) -> list[Array]:
        """Before the first step nobody is ill, and each class has its share of people."""
        sizes = self.xp.concatenate([self.odds(size) for size in self.layout.class_sizes])
        shares = sizes / sizes.sum() * self.xp.asarray(np.ones(len(self.timeline.followed)))
        return [shares, *[0 * shares] * (len(self.layout.states) - 1)]

    def move(self, t: int, before: list[Array]) -> list[Array]:
        """Carry a distribution into step t."""
        after = [*before, 0.0]
        for (source, target, _), chance in self.moves(t):
            after[target] = after[target] + after[source] * chance
            after[source] = after[source] * (1 - chance)
        return after[:-1]

    def move_back(self, t: int, after: list[Array]) -> list[Array]:
        """The expectation of a value in step t, given the state before it."""
        before = [*after, 0.0]
        for (source, target, _), chance in reversed(self.moves(t)):
            before[source] = before[source] * (1 - chance) + before[target] * chance
        return before[:-1]

    def moves(self, t: Steps) -> list[tuple[Move, Array]]:
        """Those into step t, each with its chance."""
        return [
            (move, self.hazard[t] if move.chance == ONSET else self.rate(move.chance))
            for move in (self.layout.moves if t else self.layout.entry)
        ]

    # What is seen.

    def testing_terms(self, t: Steps) -> list[tuple[Array, Array, Array]]:
        """By state: the odds of a routine test before the gap's effect, and what is added to it.

        The chance of any test is the second term, plus the third times that of a routine one.
        """
        terms = []
        for state, passing in zip(self.layout.states, self.passing, strict=True):
            odds, least, span = self.odds(state.testing), 0.0, 1.0
            if state.scheduled and self.layout.time_effects:
                odds = odds * self._by_time[t]
            if state.prompt != ABSENT:
                least, span = self.rate(state.prompt), 1 - self.rate(state.prompt)
            if self.layout.specification.extended:
                extra, rest = self._leaving
                least, span = extra[t] + rest[t] * least, rest[t] * span
            if self.layout.outside:
                least, span = least * passing, span * passing
            terms.append((odds, least, span))
        return terms

    def tested(self, t: Steps, gap_odds: Array = None) -> list[Array]:
        """By state, the chance of a test. ``gap_odds`` are from `by_gap`."""
        chances = []
        for state, (odds, least, span) in zip(
            self.layout.states, self.testing_terms(t), strict=True
        ):
            if state.scheduled and gap_odds is not None:
                odds = odds * gap_odds
            chances.append(least + span * (odds / (1 + odds)))
        return chances

    def usually_tested(self, k: int) -> Array:
        """The chance of a test in a state, apart from the effects of time and of leaving."""
        state = self.layout.states[k]
        prompt = 0.0 if state.prompt == ABSENT else self.rate(state.prompt)
        return (self.rate(state.testing) * (1 - prompt) + prompt) * self.passing[k]

    def tested_more_than(self, other: Chain) -> np.ndarray:
        """Who is usually tested more here than there, in some stage."""
        more = np.zeros(len(self.timeline.followed), dtype=bool)
        for k in range(1, len(self.layout.states)):
            more |= (self.usually_tested(k) > other.usually_tested(k) + 1e-9).any(axis=0)
        return more

    @cached_property
    def positive(self) -> list[Array]:
        """By state, the chance that a test is positive."""
        return [self.rate(state.positive) for state in self.layout.states]

    @cached_property
    def passing(self) -> list[Array]:
        """By state, the share of tests that no barrier stops."""
        return [
            (1.0 if state.hidden == ABSENT else 1 - self.rate(state.hidden)) * kept
            for state, kept in zip(self.layout.states, self._kept_by_state, strict=True)
        ]

    @cached_property
    def recorded_positive(self) -> list[Array]:
        """By state, the share of the tests that happen which are positive."""
        return self.positive_as_tested_by(self)

    def positive_as_tested_by(self, other: Chain) -> list[Array]:
        """The same, if tests were selected as they are for the people of ``other``."""
        if not self.layout.specification.selective:
            return self.positive
        parts = (self._kept_results(k, other) for k in range(len(self.layout.states)))
        return [(own + over) / (negative + own + over) for negative, own, over in parts]

    @cached_property
    def alive(self) -> list[Array]:
        """By state and step, the chance of living or dying as the person did."""
        if not self.layout.specification.death_ratio:
            return [self.xp.asarray(np.ones((self.steps, 1, 1)))] * len(self.layout.states)
        dies = self._is_last * self.timeline.died
        at_risk = (self._step < self.timeline.followed) * self._share * (1 - dies)
        lives, change = self.xp.asarray(1 - dies), self.xp.asarray(dies - at_risk)
        return [lives + change * self.rate(state.death) for state in self.layout.states]

    @cached_property
    def by_gap(self) -> Array:
        """(gaps, 1, people): what each gap does to the routine odds of a test."""
        return self._table(self.layout.gap_effects, self.layout.grid.gap_bins)

    @cached_property
    def tested_as_seen(self) -> list[Array]:
        """`tested` in every step, given each person's own earlier tests."""
        if not self.layout.gap_effects:
            return self.tested(EVERY_STEP)
        gaps = self.timeline.gaps(len(self.by_gap) - 1).astype(np.int64)
        people = np.arange(gaps.shape[1]) * (self.by_gap.shape[2] > 1)
        return self.tested(EVERY_STEP, self.by_gap[:, 0][gaps, people][:, None])

    @cached_property
    def emitted(self) -> list[Array]:
        """By state and step, the chance of what was recorded: equations 2 and 11."""
        results = self.timeline.results[:, None]

        def where(mask: np.ndarray) -> Array:
            return self.xp.asarray(mask.astype(float))

        no_test, untested = where(results < 0), where(results == UNTESTED)
        negative, chances = where(results == NEGATIVE), []
        for k, state in enumerate(self.layout.states):
            clear, own, over = (x / self._kept_by_state[k] for x in self._kept_results(k, self))
            seen = negative * clear - untested + where(results == state.result) * own
            if self.layout.predictors[state.overstaged]:
                seen = seen + where(results == state.result + 1) * over
            chance = no_test + seen * self.tested_as_seen[k]
            chances.append(chance * self.alive[k] if state.death != ABSENT else chance)
        return chances

    def forward(self) -> Iterator[Step]:
        """S1.7 to S1.11. An impossible history has evidence 0."""
        filtered = self.start()
        for t, emitted in enumerate(zip(*self.emitted, strict=True)):
            predicted = self.move(t, filtered)
            joint = [state * chance for state, chance in zip(predicted, emitted, strict=True)]
            evidence = sum(joint[1:], joint[0]).sum(0)
            inverse = 1 / (evidence + (evidence == 0))
            filtered = [part * inverse for part in joint]
            yield Step(predicted, filtered, evidence)

    def log_likelihood(self) -> Array:
        """Of each person: equation 5."""
        return sum(self.xp.log(step.evidence) for step in self.forward())

    @property
    def _outside(self) -> Array:
        return self._matrix[self.layout.outside][None]

    def _kept_results(self, k: int, selected: Chain) -> list[Array]:
        """The chances that a test in a state is negative, of its stage or of the next, and kept."""
        state, positive = self.layout.states[k], self.positive[k]
        over = self.rate(state.overstaged)
        chances = [1 - positive, positive * (1 - over), positive * over]
        if not self.layout.specification.selective:
            return chances
        kept = self.layout.kept.take([NEGATIVE, state.result, state.result + 1], mode="clip")
        pairs = zip(chances, kept.tolist(), strict=True)
        return [chance * (1 + selected._outside * (share - 1)) for chance, share in pairs]

    @cached_property
    def _kept_by_state(self) -> list[Array]:
        selective = self.layout.specification.selective
        states = range(len(self.layout.states))
        return [sum(self._kept_results(k, self)) if selective else 1.0 for k in states]

    @cached_property
    def _by_time(self) -> Array:
        return self._table(self.layout.time_effects, self.layout.grid.time_bins)

    def _table(self, predictors: list[int], bins: np.ndarray) -> Array:
        return self.xp.stack([self.odds(predictor) for predictor in predictors])[bins]

    @cached_property
    def _leaving(self) -> tuple[Array, Array]:
        """By step: the chance of an extra test on leaving, and what is left for the usual ones."""
        extra = self.xp.asarray(np.zeros((self.steps, 1, 1)))
        for dying, predictor in enumerate(self.layout.last_visit):
            when = self.xp.asarray(self._is_last * (self.timeline.died == dying))
            extra = extra + when * self.rate(predictor)
        return extra, (1 - extra) * self.xp.asarray(self._share)

    @property
    def _step(self) -> np.ndarray:
        return np.arange(self.steps)[:, None, None]

    @cached_property
    def _is_last(self) -> np.ndarray:
        return (self._step == self.timeline.last).astype(float)

    @property
    def _share(self) -> np.ndarray:
        """How much of each step was followed, if any of it was."""
        return 1 - self._is_last * (1 - self.timeline.share)
