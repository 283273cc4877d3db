"""Discrimination, calibration and overall accuracy of predicted risks against a `Target`."""

from collections.abc import Mapping

import numpy as np

from underdx.errors import FitError
from underdx.prediction.kernels import condense, totals
from underdx.prediction.logistic import STILL_MOVING, likelihood, risk_and_loss
from underdx.prediction.newton import maximise
from underdx.prediction.target import Target

METRICS = (
    "auroc",
    "calibration_slope",
    "slope_through_origin",
    "calibration_intercept",
    "oe_ratio",
    "brier",
    "log_loss",
)

# Recalibration runs on log odds condensed to runs of this width, which moves a slope by under 1e-6.
RUN_WIDTH = 0.02
CONDENSE_FROM = 1000  # people
STEEP = 3.0  # a steeper slope magnifies the runs, and is fitted again without them


class Ranking:
    """One model's finite log odds, sorted once to be scored against any number of targets."""

    def __init__(self, log_odds: np.ndarray, groups: Mapping[str, np.ndarray]) -> None:
        if not np.isfinite(log_odds).all():
            raise ValueError("Log odds must be finite.")
        self._order = np.argsort(log_odds)
        self._log_odds = np.asarray(log_odds, dtype=float)[self._order]
        self._risk, self._loss = risk_and_loss(self._log_odds)
        self._rows = [
            np.flatnonzero(mask[self._order]).astype(np.uint32) for mask in groups.values()
        ]

    def metrics(self, target: Target) -> np.ndarray:
        """(groups, `METRICS`), with NaN where a metric is undefined."""
        ordered = target.take(self._order)
        return np.array([self._score(rows, ordered) for rows in self._rows])

    def _score(self, rows: np.ndarray, target: Target) -> list[float]:
        cases, controls, expected, squared, loss, concordant = totals(
            rows, self._log_odds, self._risk, self._loss, *target
        )
        weight = cases + controls
        if not weight > 0:
            return [np.nan] * len(METRICS)
        accuracy = [cases / expected, squared / weight, loss / weight]
        if not (cases > 0 and controls > 0):
            return [np.nan] * 4 + accuracy
        width = RUN_WIDTH if len(rows) >= CONDENSE_FROM else 0.0
        calibration = self._recalibrate(rows, target, width)
        if width and not np.abs(calibration[:2]).max() < STEEP:
            calibration = self._recalibrate(rows, target, 0.0)
        return [concordant / (cases * controls), *calibration, *accuracy]

    def _recalibrate(self, rows: np.ndarray, target: Target, width: float) -> list[float]:
        """The slope with a free intercept, the slope with none, and the intercept at slope 1."""
        at_case, case = condense(rows, self._log_odds, target.case, width)
        at_control, control = condense(rows, self._log_odds, target.control, width)
        log_odds = np.concatenate([at_case, at_control])
        masses = np.zeros((2, len(log_odds)))
        masses[0, : len(case)], masses[1, len(case) :] = case, control
        points, weight = Target(*masses), masses.sum()

        def fit(design: np.ndarray, start: list[float], offset: np.ndarray | None = None) -> float:
            try:
                found = maximise(likelihood(design, points, offset), np.array(start), weight)
            except FitError:
                return np.nan
            settled = not found.flat.size and np.abs(found.last_step).max() < STILL_MOVING
            return found.coefficients[-1] if settled else np.nan

        ones = np.ones(len(log_odds))
        centre, spread = masses.sum(axis=0) @ log_odds / weight, np.ptp(log_odds)
        reach = np.abs(log_odds).max()
        intercept = fit(ones[None], [0.0], log_odds)
        slope = through_origin = np.nan
        if spread > 1e-9:
            design = np.array([ones, (log_odds - centre) / spread])
            slope = fit(design, [centre + np.nan_to_num(intercept), spread]) / spread
        if reach > 1e-9:
            through_origin = fit(log_odds[None] / reach, [reach]) / reach
        return [slope, through_origin, intercept]


def performance(
    log_odds: np.ndarray, target: Target, groups: Mapping[str, np.ndarray]
) -> dict[str, dict[str, float]]:
    """Each group's metrics by name."""
    scores = Ranking(log_odds, groups).metrics(target).tolist()
    return {
        group: dict(zip(METRICS, row, strict=True))
        for group, row in zip(groups, scores, strict=True)
    }
