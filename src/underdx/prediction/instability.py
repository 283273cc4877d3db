"""How far people's risks move when a model is trained on other data (Riley and Collins, 2023)."""

from collections.abc import Mapping

import numpy as np

from underdx.cohort.subgroups import EVERYBODY
from underdx.prediction.curves import Curves

BINS = 10


class Instability:
    """Rows are the groups, and then everybody by tenths of ``risk``."""

    def __init__(
        self,
        risk: np.ndarray,
        groups: Mapping[str, np.ndarray],
        threshold: float,
        weights: np.ndarray | None = None,
    ) -> None:
        self.risk, self._groups, self._threshold = risk, groups, threshold
        self._bins = Curves(risk, groups[EVERYBODY], BINS)
        self.people = self.sums(np.ones(len(risk)))
        self._weights = np.ones(len(risk)) if weights is None else weights
        self._totals = self.sums(self._weights)

    def sums(self, values: np.ndarray) -> np.ndarray:
        in_groups = [values @ mask for mask in self._groups.values()]
        return np.r_[in_groups, self._bins.sums(values)[0]]

    def means(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self.sums(self._weights * values) / self._totals

    def between(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The mean absolute difference in risk, and the share that crosses the threshold."""
        crosses = 1.0 * ((one >= self._threshold) != (other >= self._threshold))
        return np.array([self.means(np.abs(one - other)), self.means(crosses)])
