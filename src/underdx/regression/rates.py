"""Compare two counts of events, allowing for chance."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Z = 3  # many groups are compared, so a bound is three standard errors from its estimate


def least_ratio(
    events: ArrayLike, exposure: ArrayLike, others: ArrayLike, their_exposure: ArrayLike
) -> Any:
    """The lower bound of one rate over another, by Wilson's interval. Either count may be 0."""
    a, b = np.asarray(events, dtype=float), np.asarray(others, dtype=float)
    share = (a + Z**2 / 2 - Z * np.sqrt(a * b / np.maximum(a + b, 1) + Z**2 / 4)) / (a + b + Z**2)
    per = np.asarray(their_exposure, dtype=float) / np.maximum(np.asarray(exposure, float), 1e-9)
    return share / (1 - share) * per
