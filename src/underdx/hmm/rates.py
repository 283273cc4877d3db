"""The probabilities that drive the chain, for each person."""

from dataclasses import dataclass

import numpy as np

# base(t) * exp(x'b) is not bounded, but it is used as a probability.
HAZARD_CEILING = 1 - 1e-9


@dataclass(frozen=True)
class Rates:
    """State 0 is no disease, and states 1 to K are the stages.

    People are the last axis, which has length 1 where everybody shares a value.
    """

    entry: np.ndarray  # (K + 1, people): the state in the first interval, equation 3
    hazard: np.ndarray  # (intervals, people): onset; `entry` stands in for row 0
    progression: np.ndarray  # (K - 1, people): from stage k to k + 1
    testing: np.ndarray  # (K + 1, people)
    sensitivity: np.ndarray  # (K + 1, people): chance that a test is positive; row 0 is 0

    def take(self, people: slice | np.ndarray) -> "Rates":
        arrays = (self.entry, self.hazard, self.progression, self.testing, self.sensitivity)
        return Rates(*(a if a.shape[1] == 1 else a[:, people] for a in arrays))
