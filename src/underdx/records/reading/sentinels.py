"""Numbers that stand for no value or hide one, such as -9, 999, or 300 for the oldest ages.

No list of them is complete, and any of them can be a measurement. So they are judged by how they
lie among the other values. ``distinct`` is always in rising order.
"""

import re

import numpy as np

OLDEST = 120  # years
_HEAP = 5  # equal or nearly equal values, which chance would not put far out together
_SCALE = 10  # with fewer distinct values, a column is a set of levels
_NEGATIVE_CODES = 5  # with more distinct negative values, the scale goes below 0
_GAPS_TRIED = 3


def is_code(number: float) -> bool:
    """Nines, and their neighbours that surveys use: 99.9, -9, 998, 777."""
    digits = f"{abs(number):.12g}".replace(".", "")
    return bool(re.fullmatch(r"9+|9+[678]|88+|77+|666+", digits))


def negative_codes(distinct: np.ndarray) -> np.ndarray:
    """The negative values, if the scale itself seems to stop at 0."""
    negative, rest = distinct[distinct < 0], distinct[distinct >= 0]
    if len(negative) > _NEGATIVE_CODES or not len(rest):
        return negative[:0]
    if not all(number.is_integer() or is_code(number) for number in negative):
        return negative[:0]
    runs_through_zero = np.isin([-2, -1, 0, 1, 2], distinct).all() and not (rest % 1).any()
    return negative[:0] if runs_through_zero else negative


def far_out(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Codes, and heaps of any value, that a wide gap parts from the rest.

    A lone extreme value is left alone, since a skewed measurement usually has one.
    """
    low = _beyond_a_gap(-distinct[::-1], counts[::-1])
    high = _beyond_a_gap(distinct[low:], counts[low:])
    return np.append(distinct[:low], distinct[len(distinct) - high :])


def _beyond_a_gap(distinct: np.ndarray, counts: np.ndarray) -> int:
    """How many of the highest values are far out."""
    gaps, below = np.diff(distinct), np.cumsum(counts)
    for at in np.sort(np.argsort(gaps)[-_GAPS_TRIED:]):
        inner, outer, people = distinct[: at + 1], distinct[at + 1 :], below[-1] - below[at]
        if len(inner) < max(2, len(outer) / _SCALE) or people > 4 * below[at]:
            continue
        coded = len(outer) <= _NEGATIVE_CODES and all(map(is_code, outer))
        quartiles = inner[np.searchsorted(below, below[at] * np.array([0.25, 0.75]))]
        typical = len(inner) >= _SCALE and people >= _HEAP
        spread = np.ptp(quartiles) if typical and np.ptp(quartiles) else np.ptp(inner)
        heaped = typical and np.ptp(outer) < gaps[at] / 10 and 3 * people < below[at]
        if (coded and gaps[at] >= spread) or (heaped and gaps[at] > 2 * spread):
            return len(outer)
    return 0


def masked(values: np.ndarray, name: str) -> np.ndarray:
    """Which of a covariate's values are probably not what was measured."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    negative = negative_codes(distinct)
    # Two or three levels can be written -1 and 1, or -1, 0 and 1.
    if len(distinct) < _SCALE and counts[distinct == -1].sum() > counts.sum() / 5:
        negative = negative[negative != -1]
    real = ~np.isin(distinct, negative)
    suspect = [negative, far_out(distinct[real], counts[real])]
    words = set(re.findall(r"[a-z]+", name.lower()))
    if "age" in words and not re.search("month|week|day|hour", name.lower()):
        old = distinct > OLDEST
        # An age in months, or its square, runs through 120 without a gap.
        few = 0 < counts[old].sum() <= counts[~old].sum()
        if few and distinct[old][0] - distinct[~old][-1] > 12:
            suspect.append(distinct[old])
    return np.isin(values, np.concatenate(suspect))
