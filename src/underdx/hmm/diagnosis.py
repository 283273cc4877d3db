"""When somebody would have been diagnosed under other testing. docs/method.md derives it.

``own`` is a chain with people's own features, and ``reference`` one with the reference's. Only the
chance of a test is read from the second.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from operator import mul

import numpy as np

from underdx.cohort.panel import UNTESTED
from underdx.hmm.chain import EVERY_STEP, Array, Chain
from underdx.hmm.posterior import backward


def coupled_diagnosis(own: Chain, reference: Chain) -> np.ndarray:
    """(steps, people): the chance of a first diagnosis, if the missing tests are added."""
    return coupled_by_stage(own, reference).sum(axis=0)


def coupled_by_stage(own: Chain, reference: Chain) -> np.ndarray:
    """The same by the true stage at that diagnosis, as a first axis. Stage 0 is no disease."""
    results = own.timeline.results[:, None]
    untested, positive = results == UNTESTED, results > 0
    found = [
        emitted * (positive + untested * gained)
        for emitted, gained in zip(own.emitted, added_chance(own, reference), strict=True)
    ]
    evidence = [step.evidence for step in own.forward()]
    later = backward(own, evidence)
    first, undiagnosed = [], own.start()
    for t in range(own.steps):
        states = [state / evidence[t] for state in own.move(t, undiagnosed)]
        first.append(own.by_stage([s * found[k][t] * later[t][k] for k, s in enumerate(states)]))
        undiagnosed = [s * (own.emitted[k][t] - found[k][t]) for k, s in enumerate(states)]
    return np.stack(first, axis=1)


def added_chance(own: Chain, reference: Chain) -> list[Array]:
    """By state and step: the chance that a step without a test gains a positive one.

    It is set so that as many people stay undiagnosed, in each state and class, as if they followed
    the reference's schedule. Where their own tests have already found more, it is 0.
    """
    found, there = own.recorded_positive, own.positive_as_tested_by(reference)
    if not own.layout.specification.scheduled:
        rows = zip(found, own.tested(EVERY_STEP), there, reference.tested(EVERY_STEP), strict=True)
        return [np.maximum(s * b - r * a, 0) / np.maximum(1 - a, 1e-300) for r, a, s, b in rows]
    from underdx.hmm.engines.gaps import undiagnosed

    def after_tests(untested: np.ndarray, tested: np.ndarray, positive: list[Array]) -> list[Array]:
        return [u + t * (1 - s) for u, t, s in zip(untested, tested, positive, strict=True)]

    theirs = after_tests(*undiagnosed(own, reference, own.alive), there)
    # Where no test is ever positive, there is none to add.
    most = [n if np.any(s) else 1.0 for n, s in zip(theirs, own.positive, strict=True)]
    untested, tested = undiagnosed(own, own, own.alive, most)
    return [
        np.clip((mine - limit) / np.maximum(u, 1e-300), 0, 1)
        for mine, limit, u in zip(after_tests(untested, tested, found), most, untested, strict=True)
    ]


def retested_diagnosis(own: Chain, reference: Chain) -> np.ndarray:
    """The same as `coupled_diagnosis`, if all testing is drawn afresh. The sum is equation 6."""
    return retested_by_stage(own, reference).sum(axis=0)


def retested_by_stage(own: Chain, reference: Chain) -> np.ndarray:
    evidence = [step.evidence for step in own.forward()]
    later = backward(own, evidence)
    seen = [[state[t] / evidence[t] for state in own.emitted] for t in range(own.steps)]
    positive = own.positive_as_tested_by(reference)
    first = [
        own.by_stage(_times(tested, positive, seen[t], later[t]))
        for t, tested in enumerate(_tested_afresh(own, reference, seen))
    ]
    return np.stack(first, axis=1) * (np.arange(own.steps)[:, None] < own.timeline.followed)


def _tested_afresh(own: Chain, reference: Chain, seen: list[list[Array]]) -> Iterator[Array]:
    """In each step and state, those who are undiagnosed so far and now have a test."""
    if own.layout.gap_effects:
        from underdx.hmm.engines.gaps import undiagnosed

        by_state = [np.array(state) for state in zip(*seen, strict=True)]
        yield from undiagnosed(own, reference, by_state)[1].swapaxes(0, 1)
        return
    states = own.start()
    for t in range(own.steps):
        states = own.move(t, states)
        tested = _times(states, reference.tested(t))
        yield tested
        parts = zip(states, tested, own.positive_as_tested_by(reference), seen[t], strict=True)
        states = [(state - part * positive) * kept for state, part, positive, kept in parts]


def _times(*factors: Array) -> list[Array]:
    """The product, state by state."""
    return [reduce(mul, row) for row in zip(*factors, strict=True)]
