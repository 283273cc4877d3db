"""SACRO's dominance rule: a total that is nearly all a few people's gives their values away.

Its p% rule, that the rest must add up to a tenth of the largest part, refuses nothing more.
"""

import numpy as np
from numpy.typing import ArrayLike

MOST = 0.9  # of a total
# SACRO looks at the two largest parts. A large cohort can spare more, such as a code that five
# people have for a missing value.
FEWEST, FEW, ONE_IN = 2, 9, 50


def dominated(parts: ArrayLike) -> bool:
    sizes = np.abs(np.asarray(parts, dtype=float))
    few = min(max(len(sizes) // ONE_IN, FEWEST), FEW)
    return bool(np.sort(sizes)[-few:].sum() > MOST * sizes.sum())


def extreme(values: ArrayLike) -> bool:
    """Whether a few people make up a column's sum, or the squares behind its SD or its slope."""
    column = np.asarray(values, dtype=float)
    return dominated(column) or dominated((column - column.mean()) ** 2)
