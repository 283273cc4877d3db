"""Days since the start of follow-up, in intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from underdx.config.settings import Study
from underdx.records.model import DAYS_PER_MONTH

# Follow-up that ends this close to the horizon reaches it, so that 1,825 days are five years.
NEARLY_THE_HORIZON = 0.99


def in_widths(days: np.ndarray, width: float) -> np.ndarray:
    # A day on a boundary must not cross it by a rounding error, as with weekly intervals.
    return np.round(days / width, 9)


@dataclass(frozen=True)
class Timing:
    interval_months: float
    intervals: int
    washout_months: float
    exact: bool = False  # `model.timing`: follow-up counts to the day, not in whole intervals

    @classmethod
    def of(cls, study: Study) -> Timing:
        exact = study["model"]["timing"] == "exact"
        return cls(study["interval_months"], study["intervals"], study["washout_months"], exact)

    @property
    def width(self) -> float:
        return self.interval_months * DAYS_PER_MONTH

    @property
    def horizon(self) -> float:
        return self.intervals * self.width

    @property
    def washout(self) -> float:
        return self.washout_months * DAYS_PER_MONTH

    def interval(self, days: np.ndarray) -> np.ndarray:
        """Interval t covers ((t - 1) w, t w]. Infinite days stay infinite."""
        return np.ceil(in_widths(days, self.width))

    def end(self, follow_up: np.ndarray, died: np.ndarray) -> np.ndarray:
        """The last day of follow-up, or inf for those who reach the horizon alive."""
        short = follow_up < NEARLY_THE_HORIZON * self.intervals * self.width
        return np.where(short | died, follow_up, np.inf)

    def followed(self, follow_up: np.ndarray, died: np.ndarray, found: np.ndarray) -> np.ndarray:
        """Intervals of follow-up. ``found`` is the day of diagnosis, or inf.

        Unless `exact`, a last, partial one counts if half of it was followed or it holds the
        diagnosis.
        """
        if self.exact:
            counted = self.interval(self.end(follow_up, died))
        else:
            diagnosed_in = np.where(np.isfinite(found), self.interval(found), 0)
            counted = np.maximum(np.floor(in_widths(follow_up, self.width) + 0.5), diagnosed_in)
        return np.clip(counted, 0, self.intervals).astype(np.int16)
