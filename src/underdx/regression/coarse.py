"""Summaries of a column that say nothing of any one person, so that a saved model may hold them.

The ``few`` most extreme values at each end are first pulled in to the last of them. A mean is then
rounded to a step larger than ``few`` people could move it.
"""

import numpy as np
from numpy.typing import ArrayLike

FEW = 10  # people, unless disclosure control asks for more


def pulled_in(values: np.ndarray, few: int) -> np.ndarray:
    """Each column, within the ``few``-th least and greatest of its values."""
    ordered, rank = np.sort(values, axis=0), min(few - 1, (len(values) - 1) // 2)
    return np.clip(values, ordered[rank], ordered[-1 - rank])


def coarse_mean(values: np.ndarray, few: int) -> np.ndarray:
    inner = pulled_in(values, few)
    return rounded(inner.mean(axis=0), few * np.ptp(inner, axis=0) / len(inner))


def coarse_covariance(values: np.ndarray, few: int) -> np.ndarray:
    inner = pulled_in(values, few)
    least, most = inner.min(axis=0), inner.max(axis=0)
    # Between two indicators it counts people, and one person moves it by the whole of each range.
    reach = (most - least) / np.where(((inner == least) | (inner == most)).all(axis=0), 1, 2)
    centred = inner - inner.mean(axis=0)
    return rounded(centred.T @ centred / len(inner), few * np.outer(reach, reach) / len(inner))


def rounded(values: ArrayLike, least_step: ArrayLike, how: np.ufunc = np.rint) -> np.ndarray:
    """To a multiple of the next step among 1, 2, 5, 10 and so on. A step of 0 leaves a value be."""
    size = np.where(np.greater(least_step, 0), least_step, 1.0)
    decade = 10 ** np.floor(np.log10(size))
    step = decade * np.array([1, 2, 5, 10, 10])[np.searchsorted([1, 2, 5, 10], size / decade)]
    near = np.where(np.greater(least_step, 0), how(np.round(values / step, 9)) * step, values)
    return np.vectorize(lambda value: float(f"{value + 0.0:.12g}"), otypes=[float])(near)
