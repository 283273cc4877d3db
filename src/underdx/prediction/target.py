"""The outcome by the horizon, as a weighted mass of case and of control for each person."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Target(NamedTuple):
    """Fractional outcomes, resample weights and censoring weights all end up here."""

    case: np.ndarray  # (people,)
    control: np.ndarray  # (people,)

    @classmethod
    def complete(cls, outcome: np.ndarray) -> Target:
        """From 0/1 outcomes or probabilities, with everybody followed to the horizon."""
        case = np.asarray(outcome, dtype=float)
        return cls(case, 1 - case)

    def take(self, rows: np.ndarray) -> Target:
        return Target(self.case[rows], self.control[rows])
