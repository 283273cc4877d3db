"""One fused forward and backward pass, for LANES people at a time.

It returns the log-likelihood, its gradient and the sum of the outer products of people's
gradients. Per-person gradients live only for a tile of people, so memory does not grow with the
cohort. Work arrays are (rows, LANES).
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from underdx.cohort.panel import ENDED, NEGATIVE, UNTESTED
from underdx.hmm.engines.lanes import (
    LANES,
    Lanes,
    exp,
    get,
    load,
    log,
    put,
    spread,
    sqrt,
    total,
    where,
)
from underdx.hmm.rates import HAZARD_CEILING
from underdx.hmm.structure import ABSENT, ONSET
from underdx.workflow.kernel_cache import use_kernel_cache

use_kernel_cache()

TILE = 16  # sets of LANES people whose gradients are held at once
RESCALE_EVERY = 16  # intervals; no product of this many probabilities underflows


class Wiring(NamedTuple):
    """A `Structure` as plain arrays."""

    prevalence: int
    beyond_at_entry: np.ndarray
    progression: np.ndarray
    testing: np.ndarray
    sensitivity: np.ndarray
    sensitivity_is_estimated: bool
    varies: np.ndarray
    terms: np.ndarray
    basis: np.ndarray
    timed: np.ndarray  # rows of (interval, parameter) where the basis is not 0
    parameters: int


class Cohort(NamedTuple):
    """People ``first`` to ``stop``, whose number is a multiple of TILE * LANES."""

    matrix: np.ndarray
    histories: np.ndarray
    weights: np.ndarray
    untested: int  # so many people come first who were followed to the horizon without a test
    first: int
    stop: int


class Point(NamedTuple):
    coefficients: np.ndarray
    baseline: np.ndarray


class Work(NamedTuple):
    rate: np.ndarray  # by predictor
    slope: np.ndarray  # by predictor: d log L / d linear predictor
    hazard: np.ndarray  # by interval
    hazard_slope: np.ndarray  # by interval: d log L / d log hazard
    result: np.ndarray  # by interval
    rescale: np.ndarray  # by interval
    past: np.ndarray  # by interval and state: the forward probabilities
    emitted: np.ndarray  # by interval and state
    later: np.ndarray  # by state: the backward probabilities
    scores: np.ndarray  # by parameter and part of the tile: the gradient, then 1, times √weight


@njit
def _rows(count: int) -> np.ndarray:
    """Zeros that start on a cache line, since a vector across two lines costs double."""
    memory = np.zeros(count * LANES + 8)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8
    return memory[skip : skip + count * LANES]


@njit(inline="always")
def _add(array: np.ndarray, row: int, lanes: Lanes) -> None:
    put(array, row, get(array, row) + lanes)


@njit(inline="always")
def _result(work: Work, t: int, untested: bool) -> Lanes:
    return spread(UNTESTED) if untested else get(work.result, t)


@njit(inline="always")
def _emit(work: Work, wiring: Wiring, result: Lanes, state: int) -> Lanes:
    """Equations 2 and 11."""
    tested = get(work.rate, wiring.testing[state])
    found = tested * get(work.rate, wiring.sensitivity[state])
    chance = where(result == state, found, where(result == ENDED, 1.0, 0.0))
    chance = where(result == NEGATIVE, tested - found, chance)
    return where(result == UNTESTED, 1.0 - tested, chance)


@njit(inline="always")
def _forward(work: Work, wiring: Wiring, untested: bool) -> tuple[Lanes, Lanes]:
    """The log-likelihood, and what is left of the likelihood after rescaling."""
    intervals, last = len(wiring.basis), len(wiring.testing) - 1
    logged = spread(0.0)
    for t in range(intervals):
        result, row = _result(work, t, untested), t * (last + 1)
        arriving = spread(0.0 if t else 1.0)
        for state in range(last + 1):
            # At entry everybody arrives at state 0 and may pass through several (equation 3).
            here = get(work.past, row - last - 1 + state) if t else arriving
            if state == last:
                chance = spread(0.0)
            elif state:
                steps = wiring.progression if t else wiring.beyond_at_entry
                chance = get(work.rate, steps[state - 1])
            elif t or wiring.prevalence == ABSENT:
                chance = get(work.hazard, t)
            else:
                chance = get(work.rate, wiring.prevalence)
            staying = here * (1.0 - chance) + (arriving if t else spread(0.0))
            emitted = _emit(work, wiring, result, state)
            put(work.emitted, row + state, emitted)
            put(work.past, row + state, staying * emitted)
            arriving = here * chance
        if t % RESCALE_EVERY == RESCALE_EVERY - 1:
            evidence = _sum(work.past, row, last + 1)
            logged += log(evidence)
            put(work.rescale, t, where(evidence > 1e-300, 1.0 / evidence, 0.0))
            for state in range(last + 1):
                put(work.past, row + state, get(work.past, row + state) * get(work.rescale, t))
    remainder = _sum(work.past, (intervals - 1) * (last + 1), last + 1)
    return logged + log(remainder), remainder


@njit(inline="always")
def _sum(array: np.ndarray, first: int, count: int) -> Lanes:
    summed = spread(0.0)
    for row in range(first, first + count):
        summed += get(array, row)
    return summed


@njit(inline="always")
def _backward(work: Work, wiring: Wiring, seed: Lanes, untested: bool) -> None:
    """Fill in the slopes, each times ``seed`` times the likelihood."""
    last = len(wiring.testing) - 1
    for state in range(last + 1):
        put(work.later, state, seed)
    for predictor in range(len(wiring.varies)):
        put(work.slope, predictor, 0.0)
    for t in range(len(wiring.basis) - 1, -1, -1):
        result, row = _result(work, t, untested), t * (last + 1)
        above = spread(0.0)
        for state in range(last, -1, -1):
            later = get(work.later, state)
            posterior = get(work.past, row + state) * later
            _emission_slopes(work, wiring, result, state, posterior)
            if t == 0:
                _entry_slopes(work, wiring, state, posterior, above)
                above += posterior
                continue
            ahead = later * get(work.emitted, row + state)
            if t % RESCALE_EVERY == RESCALE_EVERY - 1:
                ahead *= get(work.rescale, t)
            if state == last:
                put(work.later, state, ahead)
            else:
                predictor = wiring.progression[state - 1] if state else ONSET
                chance = get(work.rate, predictor) if state else get(work.hazard, t)
                put(work.later, state, ahead * (1.0 - chance) + above * chance)
                slope = get(work.past, row - last - 1 + state) * chance * (above - ahead)
                if state:
                    _add(work.slope, predictor, slope * (1.0 - chance))
                else:
                    _hazard_slope(work, t, slope)
            above = ahead


@njit(inline="always")
def _emission_slopes(
    work: Work, wiring: Wiring, result: Lanes, state: int, posterior: Lanes
) -> None:
    predictor = wiring.testing[state]
    tested = get(work.rate, predictor)
    surprise = where(result == UNTESTED, 0.0 - tested, where(result == ENDED, 0.0, 1.0 - tested))
    _add(work.slope, predictor, posterior * surprise)
    if wiring.sensitivity_is_estimated:
        predictor = wiring.sensitivity[state]
        found = get(work.rate, predictor)
        surprise = where(result == NEGATIVE, 0.0 - found, where(result > 0, 1.0 - found, 0.0))
        _add(work.slope, predictor, posterior * surprise)


@njit(inline="always")
def _entry_slopes(work: Work, wiring: Wiring, state: int, here: Lanes, beyond: Lanes) -> None:
    if state == 0 and wiring.prevalence == ABSENT:
        hazard = get(work.hazard, 0)
        _hazard_slope(work, 0, beyond - here * hazard / (1.0 - hazard))
    elif state < len(wiring.testing) - 1:
        predictor = wiring.beyond_at_entry[state - 1] if state else wiring.prevalence
        chance = get(work.rate, predictor)
        _add(work.slope, predictor, beyond * (1.0 - chance) - here * chance)


@njit(inline="always")
def _hazard_slope(work: Work, t: int, slope: Lanes) -> None:
    unclipped = where(get(work.hazard, t) < HAZARD_CEILING, slope, 0.0)
    put(work.hazard_slope, t, unclipped)
    _add(work.slope, ONSET, unclipped)


@njit(inline="always")
def _add_products(scores: np.ndarray, row: int, columns: int, sums: np.ndarray) -> None:
    """Add a row's products with the first rows, over a tile."""
    for column in range(columns):
        product = spread(0.0)
        for part in range(TILE):
            product += get(scores, row * TILE + part) * get(scores, column * TILE + part)
        sums[row, column] += total(product)


@njit(inline="always")
def _read(work: Work, wiring: Wiring, cohort: Cohort, point: Point, person: int) -> None:
    """Fill in the rates and results of LANES people."""
    people = len(cohort.weights)
    for predictor in range(len(wiring.varies)):
        if wiring.varies[predictor]:
            linear = spread(point.coefficients[predictor, 0])
            for feature in range(1, len(cohort.matrix)):
                value = load(cohort.matrix, feature * people + person)
                linear += point.coefficients[predictor, feature] * value
            odds = exp(linear)
            put(work.rate, predictor, odds if predictor == ONSET else odds / (1.0 + odds))
    for t in range(len(point.baseline)):
        hazard = point.baseline[t] * get(work.rate, ONSET)
        put(work.hazard, t, where(hazard < HAZARD_CEILING, hazard, HAZARD_CEILING))
        if person >= cohort.untested:
            put(work.result, t, load(cohort.histories, t * people + person))


@njit(inline="always")
def _chain(work: Work, wiring: Wiring, cohort: Cohort, person: int, part: int) -> None:
    """From slopes by predictor to gradients by parameter."""
    for parameter in range(wiring.parameters):
        put(work.scores, parameter * TILE + part, 0.0)
    for term in range(len(wiring.timed)):
        t, parameter = wiring.timed[term, 0], wiring.timed[term, 1]
        slope = wiring.basis[t, parameter] * get(work.hazard_slope, t)
        _add(work.scores, parameter * TILE + part, slope)
    for term in range(len(wiring.terms)):
        value = load(cohort.matrix, wiring.terms[term, 1] * len(cohort.weights) + person)
        slope = value * get(work.slope, wiring.terms[term, 0])
        _add(work.scores, wiring.terms[term, 2] * TILE + part, slope)


@njit(inline="always")
def _both_ways(work: Work, wiring: Wiring, root: Lanes, untested: bool) -> Lanes:
    logged, remainder = _forward(work, wiring, untested)
    _backward(work, wiring, where(remainder > 1e-300, root / remainder, 0.0), untested)
    return logged


# Without Numba's runtime, which would count references to every array in the inner loops.
@njit(_nrt=False, error_model="numpy")  # type: ignore[call-overload]
def _sweep(
    work: Work, wiring: Wiring, cohort: Cohort, point: Point, with_products: bool, sums: np.ndarray
) -> None:
    parameters = wiring.parameters
    log_likelihood = spread(0.0)
    for tile in range(cohort.first, cohort.stop, TILE * LANES):
        for part in range(TILE):
            person = tile + part * LANES
            _read(work, wiring, cohort, point, person)
            weight = load(cohort.weights, person)
            root = sqrt(weight)
            # Most people have no test. A constant lets the compiler drop every other case.
            if person < cohort.untested:
                logged = _both_ways(work, wiring, root, True)
            else:
                logged = _both_ways(work, wiring, root, False)
            log_likelihood += where(weight > 0.0, weight * logged, 0.0)
            _chain(work, wiring, cohort, person, part)
            put(work.scores, parameters * TILE + part, root)
        for row in range(0 if with_products else parameters, parameters + 1):
            _add_products(work.scores, row, min(row + 1, parameters), sums)
    sums[parameters, parameters] = total(log_likelihood)


@njit(cache=True, nogil=True, error_model="numpy")
def accumulate(wiring: Wiring, cohort: Cohort, point: Point, with_products: bool) -> np.ndarray:
    """Sums over people, as a square with one more row than there are parameters.

    Its last row is the gradient, then the log-likelihood. The lower triangle above that holds the
    outer products, if they were asked for.
    """
    intervals, predictors, states = len(wiring.basis), len(wiring.varies), len(wiring.testing)
    work = Work(
        rate=_rows(predictors),
        slope=_rows(predictors),
        hazard=_rows(intervals),
        hazard_slope=_rows(intervals),
        result=_rows(intervals),
        rescale=_rows(intervals),
        past=_rows(intervals * states),
        emitted=_rows(intervals * states),
        later=_rows(states),
        scores=_rows((wiring.parameters + 1) * TILE),
    )
    for predictor in range(predictors):
        level = point.coefficients[predictor, 0]
        put(work.rate, predictor, 1.0 if predictor == ONSET else 1 / (1 + np.exp(-level)))
    sums = np.zeros((wiring.parameters + 1, wiring.parameters + 1))
    _sweep(work, wiring, cohort, point, with_products, sums)
    return sums
