"""The arithmetic of `chain.py` as one fused forward and backward pass, for LANES people at a time.

It returns the log-likelihood, its gradient and the sum of the outer products of people's
gradients. Per-person gradients live only for a tile of people, so memory does not grow with the
cohort. Work arrays are (rows, LANES).

``extended`` and ``untested`` are constants wherever they are passed. The compiler drops what they
rule out, so the paper's models pay nothing for the rest.
"""

import numpy as np
from numba import njit

from underdx.cohort.panel import NEGATIVE, UNTESTED
from underdx.core.kernel_cache import use_kernel_cache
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
from underdx.hmm.engines.tables import TILE, People, Point, Tables, Work
from underdx.hmm.layout import ABSENT, ONSET
from underdx.hmm.rates import HAZARD_CEILING

use_kernel_cache()

RESCALE_EVERY = 16  # steps; no product of this many probabilities underflows
SOURCE, TARGET, CHANCE = range(3)  # the columns of a `Move`
TESTING, SCHEDULED, PROMPT, POSITIVE, RESULT, OVERSTAGED, DEATH, HIDDEN = range(
    8
)  # and of a `State`
FOLLOWED, LAST, SHARE, DIED = range(4)  # the rows of `People.follow_up`
# How many steps, states, moves at entry and later moves a set of LANES people needs.
Span = tuple[int, int, int, int]


@njit(inline="always")
def _add(array: np.ndarray, row: int, lanes: Lanes) -> None:
    put(array, row, get(array, row) + lanes)


@njit(inline="always")
def _sum(array: np.ndarray, count: int) -> Lanes:
    summed = spread(0.0)
    for row in range(count):
        summed += get(array, row)
    return summed


@njit(inline="always")
def _chance(work: Work, point: Point, predictor: int, t: int) -> Lanes:
    if predictor != ONSET:
        return get(work.rate, predictor)
    hazard = point.baseline[t] * get(work.odds, ONSET)
    return where(hazard < HAZARD_CEILING, hazard, HAZARD_CEILING)


@njit(inline="always")
def _staged(work: Work, tables: Tables, result: Lanes, state: int, extended: bool) -> Lanes:
    """The chance that a positive test in this state records this result."""
    stage = tables.states[state, RESULT]
    if not (extended and tables.overstages):
        return where(result == stage, 1.0, 0.0)
    over = get(work.rate, tables.states[state, OVERSTAGED])
    return where(result == stage, 1.0 - over, where(result == stage + 1, over, 0.0))


@njit(inline="always")
def _seen(work: Work, tables: Tables, result: Lanes, state: int, extended: bool) -> Lanes:
    """The derivative of the chance of a result by the chance of a test, in which it is linear."""
    positive = get(work.rate, tables.states[state, POSITIVE])
    seen = positive * _staged(work, tables, result, state, extended)
    seen = where(result == NEGATIVE, 1.0 - positive, seen)
    if extended and tables.outside:
        return where(result == UNTESTED, get(work.stopped, state) - 1.0, seen) * _open(
            work, tables, state
        )
    return where(result == UNTESTED, -1.0, seen)


@njit(inline="always")
def _open(work: Work, tables: Tables, state: int) -> Lanes:
    """The share of tests that a lack of access does not stop."""
    hidden = tables.states[state, HIDDEN]
    return spread(1.0) if hidden == ABSENT else 1.0 - get(work.rate, hidden)


@njit(inline="always")
def _stopped_positives(work: Work, tables: Tables, state: int) -> tuple[Lanes, Lanes]:
    """The share of a state's positive tests that selection stops, and its slope by overstaging."""
    own = get(work.unkept, tables.states[state, RESULT])
    more = get(work.unkept, tables.states[state, RESULT] + 1) - own
    return own + get(work.rate, tables.states[state, OVERSTAGED]) * more, more


@njit(inline="always")
def _usual(work: Work, tables: Tables, routine: Lanes, state: int) -> Lanes:
    """The chance of a routine or a prompted test."""
    prompt = tables.states[state, PROMPT]
    return routine if prompt == ABSENT else routine + (1.0 - routine) * get(work.rate, prompt)


@njit(inline="always")
def _alive(work: Work, tables: Tables, t: int, state: int) -> Lanes:
    change = get(work.mortality, t)
    return where(change > 0.0, 0.0, 1.0) + change * get(work.rate, tables.states[state, DEATH])


@njit(inline="always")
def _forward(
    work: Work, tables: Tables, point: Point, span: Span, extended: bool, untested: bool
) -> tuple[Lanes, Lanes]:
    """The log-likelihood, and what is left of the likelihood after rescaling."""
    (steps, states, entry, later), logged = span, spread(0.0)
    for state in range(len(tables.states) + 1):
        put(work.state, state, 0.0 if state else 1.0)
    for state in range(states if extended and tables.outside else 0):
        positive, negative = get(work.rate, tables.states[state, POSITIVE]), get(work.unkept, 0)
        stopped = _stopped_positives(work, tables, state)[0]
        put(work.stopped, state, negative + positive * (stopped - negative))
    for t in range(steps):
        first, stop = (tables.entry, tables.entry + later) if t else (0, entry)
        for move in range(first, stop):
            here = get(work.state, tables.moves[move, SOURCE])
            chance = _chance(work, point, tables.moves[move, CHANCE], t)
            put(work.moving, t * len(tables.moves) + move, here * chance)
            put(work.state, tables.moves[move, SOURCE], here * (1.0 - chance))
            _add(work.state, tables.moves[move, TARGET], here * chance)
        result, routine = spread(UNTESTED) if untested else get(work.result, t), spread(0.0)
        for state in range(states):
            row, testing = t * states + state, tables.states[state, TESTING]
            tested = get(work.rate, testing)
            if extended:
                if not tables.states[state, SCHEDULED]:
                    routine = tested
                elif state == 0 or testing != tables.states[state - 1, TESTING]:
                    odds = get(work.odds, testing) * get(work.schedule, t)
                    routine = odds / (1.0 + odds)
                put(work.routine, row, routine)
                usual = _usual(work, tables, routine, state)
                tested = get(work.extra, t) + get(work.rest, t) * usual
            emitted = (
                where(result < 0, 1.0, 0.0) + _seen(work, tables, result, state, extended) * tested
            )
            if extended and tables.mortal:
                emitted *= _alive(work, tables, t, state)
            here = get(work.state, state)
            put(work.predicted, row, here)
            put(work.emitted, row, emitted)
            put(work.state, state, here * emitted)
        if t % RESCALE_EVERY == RESCALE_EVERY - 1:
            evidence = _sum(work.state, states)
            logged += log(evidence)
            put(work.rescale, t, where(evidence > 1e-300, 1.0 / evidence, 0.0))
            for state in range(states):
                put(work.state, state, get(work.state, state) * get(work.rescale, t))
    remainder = _sum(work.state, states)
    return logged + log(remainder), remainder


@njit(inline="always")
def _backward(
    work: Work,
    tables: Tables,
    point: Point,
    span: Span,
    seed: Lanes,
    at: int,
    extended: bool,
    untested: bool,
) -> None:
    """Fill in the slopes from row ``at``, each times ``seed`` times the likelihood."""
    (steps, states, entry, moves), predictors = span, len(tables.varies)
    for state in range(len(tables.states) + 1):
        put(work.state, state, seed)
    for row in range(at, at + predictors + (2 if extended else 1) * len(point.baseline)):
        put(work.slope, row, 0.0)
    for t in range(steps - 1, -1, -1):
        result = spread(UNTESTED) if untested else get(work.result, t)
        for state in range(states):
            later = get(work.state, state)
            if t % RESCALE_EVERY == RESCALE_EVERY - 1:
                later *= get(work.rescale, t)
            put(work.state, state, later * get(work.emitted, t * states + state))
            weight = later * get(work.predicted, t * states + state)
            _emission_slopes(work, tables, result, t, state, states, weight, at, extended)
        first, stop = (tables.entry, tables.entry + moves) if t else (0, entry)
        for move in range(stop - 1, first - 1, -1):
            predictor = tables.moves[move, CHANCE]
            chance = _chance(work, point, predictor, t)
            staying = get(work.state, tables.moves[move, SOURCE])
            going = get(work.state, tables.moves[move, TARGET])
            put(work.state, tables.moves[move, SOURCE], staying * (1.0 - chance) + going * chance)
            slope = get(work.moving, t * len(tables.moves) + move) * (going - staying)
            if predictor == ONSET:
                slope = where(chance < HAZARD_CEILING, slope, 0.0)
                _add(work.slope, at + predictors + t, slope)
                _add(work.slope, at + ONSET, slope)
            else:
                _add(work.slope, at + predictor, slope * (1.0 - chance))


@njit(inline="always")
def _emission_slopes(
    work: Work,
    tables: Tables,
    result: Lanes,
    t: int,
    state: int,
    states: int,
    weight: Lanes,
    at: int,
    extended: bool,
) -> None:
    """``weight`` is the derivative of the likelihood by what this state emits in this step."""
    testing, seen = tables.states[state, TESTING], _seen(work, tables, result, state, extended)
    tested = get(work.rate, testing)
    if not extended:
        _add(work.slope, at + testing, weight * seen * tested * (1.0 - tested))
    else:
        routine = get(work.routine, t * states + state)
        usual = _usual(work, tables, routine, state)
        tested = get(work.extra, t) + get(work.rest, t) * usual
        if tables.mortal:
            death = tables.states[state, DEATH]
            dying = get(work.rate, death) * (1.0 - get(work.rate, death)) * get(work.mortality, t)
            emitted = where(result < 0, 1.0, 0.0) + seen * tested
            _add(work.slope, at + death, weight * emitted * dying)
            weight *= _alive(work, tables, t, state)
        by_test = weight * seen
        by_usual = by_test * get(work.rest, t) * (1.0 - usual)
        _add(work.slope, at + testing, by_usual * routine)
        if tables.states[state, SCHEDULED]:
            _add(work.slope, at + len(tables.varies) + len(tables.basis) + t, by_usual * routine)
        prompt = tables.states[state, PROMPT]
        if prompt != ABSENT:
            _add(work.slope, at + prompt, by_usual * get(work.rate, prompt))
        if len(tables.last_visit):  # `_schedule_slopes` hands the dying their part
            _add(
                work.slope, at + tables.last_visit[0], by_test * get(work.extra, t) * (1.0 - tested)
            )
        hidden = tables.states[state, HIDDEN]
        if hidden != ABSENT:
            _add(work.slope, at + hidden, 0.0 - by_test * tested * get(work.rate, hidden))
    if tables.estimates_positives:
        predictor = tables.states[state, POSITIVE]
        positive = get(work.rate, predictor)
        sign = where(result == NEGATIVE, -1.0, _staged(work, tables, result, state, extended))
        if extended and tables.outside:
            stopped = _stopped_positives(work, tables, state)[0] - get(work.unkept, 0)
            sign = where(result == UNTESTED, stopped, sign) * _open(work, tables, state)
        _add(work.slope, at + predictor, weight * tested * sign * positive * (1.0 - positive))
    if extended and tables.overstages:
        predictor = tables.states[state, OVERSTAGED]
        over = get(work.rate, predictor)
        surprise = where(result > tables.states[state, RESULT], 1.0, 0.0) - over
        slope = where(result > 0, seen * surprise, 0.0)
        if tables.outside:
            more = _stopped_positives(work, tables, state)[1] * _open(work, tables, state)
            more *= get(work.rate, tables.states[state, POSITIVE]) * over * (1.0 - over)
            slope = where(result == UNTESTED, more, slope)
        _add(work.slope, at + predictor, weight * tested * slope)


@njit(inline="always")
def _read(work: Work, tables: Tables, people: People, point: Point, person: int) -> None:
    """Fill in the rates and results of LANES people."""
    size = len(people.weights)
    for predictor in range(len(tables.varies)):
        if tables.varies[predictor]:
            linear = spread(point.coefficients[predictor, 0])
            for feature in range(1, len(people.matrix)):
                if point.coefficients[predictor, feature]:
                    value = load(people.matrix, feature * size + person)
                    linear += point.coefficients[predictor, feature] * value
            odds = exp(where(linear < 300.0, linear, 300.0))
            put(work.odds, predictor, odds)
            if tables.logistic[predictor]:
                put(work.rate, predictor, odds / (1.0 + odds))
    if person >= people.untested:
        for t in range(len(point.baseline)):
            put(work.result, t, load(people.results, t * size + person))


@njit(inline="always")
def _follow_up(people: People, row: int, person: int) -> Lanes:
    return load(people.follow_up, row * len(people.weights) + person)


@njit(inline="always")
def _read_barrier(work: Work, tables: Tables, people: People, person: int) -> None:
    outside = load(people.matrix, tables.outside * len(people.weights) + person)
    for predictor in tables.gated:
        put(work.rate, predictor, get(work.rate, predictor) * outside)
    for result in range(len(tables.unkept)):
        put(work.unkept, result, tables.unkept[result] * outside)


@njit(inline="always")
def _read_schedule(work: Work, tables: Tables, people: People, person: int, steps: int) -> None:
    """What multiplies the routine odds in each step, and how follow-up ends."""
    last, died = _follow_up(people, LAST, person), _follow_up(people, DIED, person)
    closing = spread(0.0)
    if len(tables.last_visit):
        alive, dying = get(work.rate, tables.last_visit[0]), get(work.rate, tables.last_visit[1])
        closing = where(died > 0.0, dying, alive)
    for t in range(steps):
        share = where(last == t, _follow_up(people, SHARE, person), 1.0)
        extra = where(last == t, closing, 0.0)
        put(work.extra, t, extra)
        put(work.rest, t, (1.0 - extra) * share)
        at_risk = where(_follow_up(people, FOLLOWED, person) > t, 0.0 - share, 0.0)
        put(work.mortality, t, where(where(last == t, died, 0.0) > 0.0, 1.0, at_risk))
        put(
            work.schedule,
            t,
            get(work.odds, tables.by_time[t]) if len(tables.by_time) else spread(1.0),
        )
    for t in range(min(steps, len(people.gap_effect))):
        for lane in range(LANES):
            effect = people.gap_effect[t, person + lane]
            work.schedule[t * LANES + lane] *= work.odds[effect * LANES + lane]


@njit(inline="always")
def _schedule_slopes(work: Work, tables: Tables, people: People, person: int, steps: int) -> None:
    """From slopes by step to slopes by the effect that applied in it."""
    at = len(tables.varies) + len(tables.basis)
    for t in range(min(steps, len(tables.by_time))):
        _add(work.slope, tables.by_time[t], get(work.slope, at + t))
    for t in range(min(steps, len(people.gap_effect))):
        for lane in range(LANES):
            effect = people.gap_effect[t, person + lane]
            work.slope[effect * LANES + lane] += work.slope[(at + t) * LANES + lane]
    if len(tables.last_visit):
        either, died = get(work.slope, tables.last_visit[0]), _follow_up(people, DIED, person)
        put(work.slope, tables.last_visit[0], either * (1.0 - died))
        put(work.slope, tables.last_visit[1], either * died)


@njit(inline="always")
def _mixture(work: Work, tables: Tables, point: Point, span: Span, root: Lanes, part: int) -> Lanes:
    """Run each class, then weigh its slopes by the chance that it is the person's."""
    classes, width = len(point.class_shares), len(tables.varies) + 2 * len(tables.basis)
    for predictor in tables.shifted:
        put(work.unshifted, predictor, get(work.odds, predictor))
    highest = spread(-1e300)
    # The first class has no shifts. Taking it last leaves the rates as they were found.
    for c in range(classes - 1, -1, -1):
        for predictor in tables.shifted:
            odds = get(work.unshifted, predictor) * point.class_odds[c, predictor]
            put(work.odds, predictor, odds)
            put(work.rate, predictor, odds / (1.0 + odds))
        logged, remainder = _forward(work, tables, point, span, True, False)
        seed = where(remainder > 1e-300, root / remainder, 0.0)
        _backward(work, tables, point, span, seed, c * width, True, False)
        put(work.membership, c, logged)
        highest = where(logged > highest, logged, highest)
    for c in range(classes):
        put(work.membership, c, point.class_shares[c] * exp(get(work.membership, c) - highest))
    likelihood = _sum(work.membership, classes)
    for c in range(classes if classes > 1 else 0):
        chance = get(work.membership, c) / likelihood
        for row in range(width):
            slope = chance * get(work.slope, c * width + row)
            put(work.slope, c * width + row, slope)
            if c:
                _add(work.slope, row, slope)
        put(work.slope, tables.class_sizes[c], root * (chance - point.class_shares[c]))
    for term in range(len(tables.class_terms)):
        slope = get(work.slope, tables.class_terms[term, 0] * width + tables.class_terms[term, 1])
        _add(work.scores, tables.class_terms[term, 2] * TILE + part, slope)
    return highest + log(likelihood)


@njit(inline="always")
def _single(work: Work, tables: Tables, point: Point, root: Lanes, untested: bool) -> Lanes:
    span = len(point.baseline), len(tables.states), tables.entry, len(tables.moves) - tables.entry
    logged, remainder = _forward(work, tables, point, span, False, untested)
    seed = where(remainder > 1e-300, root / remainder, 0.0)
    _backward(work, tables, point, span, seed, 0, False, untested)
    return logged


@njit(inline="always")
def _begin(
    work: Work, tables: Tables, people: People, point: Point, person: int, part: int
) -> Lanes:
    """The square root of the weights, which also follows the gradient as one more score."""
    _read(work, tables, people, point, person)
    for parameter in range(tables.parameters):
        put(work.scores, parameter * TILE + part, 0.0)
    root = sqrt(load(people.weights, person))
    put(work.scores, tables.parameters * TILE + part, root)
    return root


@njit(inline="always")
def _finish(
    work: Work,
    tables: Tables,
    people: People,
    logged: Lanes,
    person: int,
    part: int,
    sums: np.ndarray,
) -> None:
    """From slopes by predictor to gradients by parameter, and at a tile's end to their sums."""
    for term in range(len(tables.timed)):
        t, parameter = tables.timed[term, 0], tables.timed[term, 1]
        slope = tables.basis[t, parameter] * get(work.slope, len(tables.varies) + t)
        _add(work.scores, parameter * TILE + part, slope)
    for term in range(len(tables.terms)):
        value = load(people.matrix, tables.terms[term, 1] * len(people.weights) + person)
        slope = value * get(work.slope, tables.terms[term, 0])
        _add(work.scores, tables.terms[term, 2] * TILE + part, slope)
    weight, size = load(people.weights, person), tables.parameters
    sums[size, size] += total(where(weight > 0.0, weight * logged, 0.0))


@njit(inline="always")
def _add_products(scores: np.ndarray, size: int, with_products: bool, sums: np.ndarray) -> None:
    """Add each row's products with the rows before it, over a tile.

    Four rows share each reading of a column, and so spill a little over the diagonal.
    """
    for row in range(size, -1 if with_products else size - 1, -4):
        second, third, fourth = max(row - 1, 0), max(row - 2, 0), max(row - 3, 0)
        for column in range(min(row + 1, size)):
            a = b = c = d = spread(0.0)
            for part in range(TILE):
                score = get(scores, column * TILE + part)
                a += get(scores, row * TILE + part) * score
                if with_products:
                    b += get(scores, second * TILE + part) * score
                    c += get(scores, third * TILE + part) * score
                    d += get(scores, fourth * TILE + part) * score
            sums[row, column] += total(a)
            if with_products:
                sums[second, column] += total(b) * (row > 0)
                sums[third, column] += total(c) * (row > 1)
                sums[fourth, column] += total(d) * (row > 2)


# Without Numba's runtime, which would count references to every array in the inner loops.
_kernel = njit(cache=True, nogil=True, _nrt=False, error_model="numpy")  # type: ignore[call-overload]


@_kernel
def sweep(
    work: Work, tables: Tables, people: People, point: Point, with_products: bool, sums: np.ndarray
) -> None:
    """Add one of the paper's models to ``sums``, a square with one more row than parameters.

    Its last row is the gradient, then the log-likelihood. The lower triangle above that holds the
    outer products, if they were asked for.
    """
    for tile in range(people.first, people.stop, TILE * LANES):
        for part in range(TILE):
            person = tile + part * LANES
            root = _begin(work, tables, people, point, person, part)
            # Most people have no test. A constant lets the compiler drop every other case.
            if person < people.untested:
                logged = _single(work, tables, point, root, True)
            else:
                logged = _single(work, tables, point, root, False)
            _finish(work, tables, people, logged, person, part, sums)
        _add_products(work.scores, tables.parameters, with_products, sums)


@_kernel
def sweep_extended(
    work: Work, tables: Tables, people: People, point: Point, with_products: bool, sums: np.ndarray
) -> None:
    """The same for any model. It is compiled apart, and only for those who use it."""
    for tile in range(people.first, people.stop, TILE * LANES):
        for part in range(TILE):
            person = tile + part * LANES
            root = _begin(work, tables, people, point, person, part)
            needs = people.spans[person // LANES]
            span = needs[0], needs[1], needs[2], needs[3]
            _read_barrier(work, tables, people, person)
            _read_schedule(work, tables, people, person, span[0])
            logged = _mixture(work, tables, point, span, root, part)
            _schedule_slopes(work, tables, people, person, span[0])
            _finish(work, tables, people, logged, person, part, sums)
        _add_products(work.scores, tables.parameters, with_products, sums)
