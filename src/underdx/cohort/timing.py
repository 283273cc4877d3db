"""Days since the start of follow-up, in intervals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from underdx.records.model import DAYS_PER_MONTH


@dataclass(frozen=True)
class Timing:
    interval_months: float
    intervals: int
    washout_months: float

    @classmethod
    def of(cls, study: Mapping[str, Any]) -> Timing:
        return cls(study["interval_months"], study["intervals"], study["washout_months"])

    @property
    def width(self) -> float:
        return self.interval_months * DAYS_PER_MONTH

    @property
    def washout(self) -> float:
        return self.washout_months * DAYS_PER_MONTH

    def interval(self, days: np.ndarray) -> np.ndarray:
        """Interval t covers ((t - 1) w, t w]. Infinite days stay infinite."""
        return np.ceil(self._widths(days))

    def followed(self, follow_up: np.ndarray, diagnosis: np.ndarray) -> np.ndarray:
        """A last, partial interval counts if half of it was followed or it holds the diagnosis."""
        diagnosed_in = np.where(np.isfinite(diagnosis), self.interval(diagnosis), 0)
        counted = np.maximum(np.floor(self._widths(follow_up) + 0.5), diagnosed_in)
        return np.clip(counted, 0, self.intervals).astype(np.int16)

    def _widths(self, days: np.ndarray) -> np.ndarray:
        # A day on a boundary must not cross it by a rounding error, as with weekly intervals.
        return np.round(days / self.width, 9)
