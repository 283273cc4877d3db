"""Grouped calibration, net benefit and flagging of one model's risks in one group of people."""

import numpy as np

from underdx.regression.target import Target

# The last two are the flagged cases and the flagged non-cases, as shares of everybody.
FLAGGING = ("flagged", "sensitivity", "ppv", "cases", "non_cases")


class Curves:
    """People sorted by risk and cut once, so that another target costs a single pass.

    Bins are quantile groups. Equal risks share a bin, so there can be fewer than were asked for.
    """

    def __init__(
        self,
        risk: np.ndarray,
        mask: np.ndarray,
        bins: int | np.ndarray,
        thresholds: np.ndarray | None = None,
    ) -> None:
        """``bins`` is their number, or another `Curves`' ``cuts``."""
        rows = np.flatnonzero(mask).astype(np.int32)
        self._rows = rows[np.argsort(risk[rows])]
        self._risk = risk
        self._thresholds = np.empty(0) if thresholds is None else thresholds
        ordered, people = risk[self._rows], len(rows)
        if not isinstance(bins, np.ndarray):
            tops = ordered[(np.arange(1, bins + 1) * people - 1) // bins] if people else ordered
            bins = np.unique(tops)
            bins[-1:] = np.inf
        self.cuts: np.ndarray = bins  # each bin's highest risk
        edges = np.r_[0, np.searchsorted(ordered, bins, side="right")]
        first_treated = np.searchsorted(ordered, self._thresholds)
        self._starts = np.union1d(edges, first_treated)
        self._edges = np.searchsorted(self._starts, edges)
        self._first_treated = np.searchsorted(self._starts, first_treated)

    def sums(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Totals of a value per person: in each bin, and at or above each threshold."""
        return self._sums(values)[:2]

    def mean(self, values: np.ndarray) -> float:
        return self._sums(values)[2] / max(len(self._rows), 1)

    def predicted(self, target: Target) -> np.ndarray:
        """Each bin's mean risk, weighted as its observed risk is."""
        weight = target.case + target.control
        with np.errstate(invalid="ignore"):
            return self.sums(weight * self._risk)[0] / self.sums(weight)[0]

    def score(self, target: Target) -> tuple[np.ndarray, np.ndarray]:
        """Each bin's observed risk, and the net benefit at each threshold."""
        cases, true_positive, all_cases = self._sums(target.case)
        controls, false_positive, all_controls = self._sums(target.control)
        gain = true_positive - false_positive * self._thresholds / (1 - self._thresholds)
        with np.errstate(invalid="ignore"):
            return cases / (cases + controls), gain / (all_cases + all_controls)

    def flagging(self, target: Target, people: np.ndarray) -> np.ndarray:
        """(`FLAGGING`, thresholds). ``people`` counts each person, whether or not they left."""
        _, flagged, everybody = self._sums(people)
        _, found, cases = self._sums(target.case)
        _, false, controls = self._sums(target.control)
        with np.errstate(invalid="ignore"):
            share, true = flagged / everybody, found / (cases + controls)
            return np.array([share, found / cases, found / (found + false), true, share - true])

    def _sums(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        ordered = values.take(self._rows)
        below = np.zeros(len(self._starts))
        below[1:] = np.add.reduceat(ordered, self._starts[:-1], dtype=float).cumsum()
        return np.diff(below[self._edges]), below[-1] - below[self._first_treated], below[-1]
