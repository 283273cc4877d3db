"""What sampling weights add to disclosure control, which goes on counting people.

A weighted share times its group's size is no count of people, so rounding it to the threshold could
show one heavy person, or lose a thousand light ones.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from underdx.regression.coarse import rounded
from underdx.reporting.disclosure.dominance import dominated


@dataclass(frozen=True)
class Steps:
    """To what a weighted share times its group's size is rounded."""

    threshold: int
    by_group: pd.DataFrame | None = None  # for a share of cases, and of anybody

    @classmethod
    def weighted(
        cls,
        threshold: int,
        weights: np.ndarray,
        diagnosed: np.ndarray,
        groups: Mapping[str, np.ndarray],
    ) -> Steps:
        """What ``threshold`` typical people weigh, and at least the heaviest, as a round number."""

        def step(own: np.ndarray) -> float:
            least = max(threshold * (own @ own) / own.sum(), own.max()) if len(own) else 1.0
            return float(rounded(least / 1e6, least, np.ceil))

        rows = []
        for members in groups.values():
            relative = weights[members] / weights[members].mean()
            rows.append((step(relative[diagnosed[members]]), step(relative)))
        return cls(threshold, pd.DataFrame(rows, list(groups), ["cases", "anybody"], float))

    def of(self, table: pd.DataFrame) -> tuple[Any, Any]:
        """Both steps for each row, by its ``group``."""
        if self.by_group is None:
            return self.threshold, self.threshold
        return tuple(table["group"].map(step).astype(float) for _, step in self.by_group.items())


def outweighed(weights: np.ndarray, threshold: int) -> bool:
    """Whether one of these people has most of their weight, so that a share tells their outcome."""
    return threshold > 1 and bool(2 * weights.max(initial=0) > weights.sum() or dominated(weights))
