"""Who is still undiagnosed when the time since the last test is hidden, and so is a state.

That is some twenty times the work of a pass over a history, so it is compiled. The kernel knows
nothing of the model: every chance comes from a `Chain`.
"""

import numpy as np
from numba import njit

from underdx.core.kernel_cache import use_kernel_cache
from underdx.hmm.chain import EVERY_STEP, Array, Chain
from underdx.hmm.engines.lanes import LANES, get, load, put, spread, total, where
from underdx.hmm.timeline import NEVER

use_kernel_cache()

# The first rows of the kernel's work, each by state. Those up to MOST are given for each step.
ODDS, LEAST, SPAN, MISSED, KEPT, MOST, WAITING, RETURNING, UNTESTED, TESTED, HERE = range(11)


def undiagnosed(
    disease: Chain, testing: Chain, kept: list[Array], most: Array = None
) -> tuple[np.ndarray, np.ndarray]:
    """(states, steps, classes, people): those who reach a step undiagnosed, untested and tested.

    After each step, the share ``kept`` of a state goes on. Where more than ``most`` would then
    still be undiagnosed, that excess is taken from the untested.
    """
    layout, start = disease.layout, disease.start()[0]
    (classes, people), states = start.shape, len(layout.states)
    by_gap = testing.by_gap[:, 0] if layout.gap_effects else np.ones((2, 1))
    odds, least, span = zip(*testing.testing_terms(EVERY_STEP), strict=True)
    moves, chances = zip(*disease.moves(0), *disease.moves(EVERY_STEP), strict=True)
    missed = [1 - positive for positive in disease.positive_as_tested_by(testing)]
    rows = [*odds, *least, *span, *missed, *kept]
    rows += [*([2.0] * states if most is None else most), *chances, *by_gap]
    rows += [start, disease.timeline.first_gap(len(by_gap) - 1)]

    # One flat array, in which a value that is shared along an axis is stored once.
    arrays = [np.array(row, dtype=float, ndmin=3, copy=None) for row in rows]
    sizes = np.array([array.shape for array in arrays])
    strides = np.cumprod(np.c_[np.ones_like(sizes[:, 0]), sizes[:, :0:-1]], axis=1)[:, ::-1]
    places = np.c_[np.cumsum([0, *sizes[:-1].prod(axis=1)]), strides * (sizes > 1)]
    pool = np.concatenate([*(array.ravel() for array in arrays), np.zeros(LANES)])

    found = np.empty((2, states, disease.steps, classes, -(-people // LANES) * LANES))
    # A state has its own routine chance unless it shares the one before.
    routine = [(state.testing, state.scheduled) for state in layout.states]
    own = [[k == 0 or routine[k] != routine[k - 1], routine[k][1]] for k in range(states)]
    work = np.empty(((HERE + 1) * states + 1 + len(rows) + len(by_gap) * states, LANES))
    tables = (np.array(table, dtype=np.int64, order="C") for table in (places, moves, own))
    _follow(pool, *tables, len(layout.entry), len(by_gap), work, found)
    return found[0, ..., :people], found[1, ..., :people]


@njit(inline="always")
def _value(pool: np.ndarray, places: np.ndarray, row: int, t: int, c: int, person: int) -> Array:
    at = places[row, 0] + t * places[row, 1] + c * places[row, 2]
    return load(pool, at + person) if places[row, 3] else spread(pool[at])


@njit(cache=True, nogil=True, _nrt=False, error_model="numpy")  # type: ignore[call-overload]
def _follow(
    pool: np.ndarray,
    places: np.ndarray,
    moves: np.ndarray,
    own: np.ndarray,
    entry: int,
    gaps: int,
    work: np.ndarray,
    found: np.ndarray,
) -> None:
    _, states, steps, classes, people = found.shape
    given, here = (MOST + 1) * states, HERE * states
    chances = here + states + 1  # one more state, for moves to pass through
    by_gap, waiting = chances + len(moves), chances + len(moves) + gaps
    for block in range(classes * people // LANES):
        c, person = divmod(block * LANES, people)
        share = _value(pool, places, len(places) - 2, 0, c, person)
        first = _value(pool, places, len(places) - 1, 0, c, person)
        reached = 0  # the longest gap that anybody starts with
        for gap in range(gaps):
            reached = gap if total(where(first == gap, 1.0, 0.0)) else reached
            put(work, by_gap + gap, _value(pool, places, given + len(moves) + gap, 0, c, person))
            for k in range(states):
                put(work, waiting + gap * states + k, where(first == gap, share, 0.0) * (k == 0))
        for t in range(steps):
            for row in range(given):
                put(work, row, _value(pool, places, row, t, c, person))
            low, high = (entry, len(moves)) if t else (0, entry)
            for m in range(low, high):
                put(work, chances + m, _value(pool, places, given + m, t, c, person))
            for row in range(UNTESTED * states, chances):
                put(work, row, 0.0)
            # The longest gap first, so that each can take over from the one before it.
            for gap in range(min(reached + t, gaps - 1), -1, -1):
                at, routine = waiting + gap * states, spread(0.0)
                for k in range(states):
                    stayed = get(work, at + k)
                    if t:
                        stayed = stayed if gap in (NEVER, gaps - 1) else spread(0.0)
                        stayed += get(work, at - states + k) if gap > 1 else spread(0.0)
                        stayed *= get(work, WAITING * states + k)
                        stayed += get(work, RETURNING * states + k) if gap == 1 else spread(0.0)
                    put(work, here + k, stayed)
                for m in range(low, high):
                    source, target = here + moves[m, 0], here + moves[m, 1]
                    moving = get(work, source) * get(work, chances + m)
                    put(work, source, get(work, source) - moving)
                    put(work, target, get(work, target) + moving)
                for k in range(states):
                    if own[k, 0]:
                        odds = get(work, ODDS * states + k)
                        odds = odds * get(work, by_gap + gap) if own[k, 1] else odds
                        routine = odds / (1.0 + odds)
                    chance = get(work, LEAST * states + k) + get(work, SPAN * states + k) * routine
                    tested = get(work, here + k) * chance
                    untested = get(work, here + k) - tested
                    put(work, at + k, untested)
                    put(work, TESTED * states + k, get(work, TESTED * states + k) + tested)
                    put(work, UNTESTED * states + k, get(work, UNTESTED * states + k) + untested)
            for k in range(states):
                untested, tested = get(work, UNTESTED * states + k), get(work, TESTED * states + k)
                negative, kept = (
                    tested * get(work, MISSED * states + k),
                    get(work, KEPT * states + k),
                )
                excess = untested + negative - get(work, MOST * states + k)
                left = where(
                    excess > 0.0, where(excess < untested, 1.0 - excess / untested, 0.0), 1.0
                )
                put(work, WAITING * states + k, kept * left)
                put(work, RETURNING * states + k, kept * negative)
                at = (((k * steps + t) * classes + c) * people + person) // LANES
                put(found, at, untested)
                put(found, at + states * steps * classes * people // LANES, tested)
