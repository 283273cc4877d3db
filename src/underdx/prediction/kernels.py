"""The loops over people behind the metrics. ``rows`` picks a group, in order of rising risk."""

import numpy as np
from numba import njit

from underdx.workflow.kernel_cache import use_kernel_cache

use_kernel_cache()


@njit(cache=True)
def totals(
    rows: np.ndarray,
    log_odds: np.ndarray,
    risk: np.ndarray,
    control_loss: np.ndarray,
    case: np.ndarray,
    control: np.ndarray,
) -> tuple[float, float, float, float, float, float]:
    """Cases, controls, expected cases, squared error, log loss and concordant pairs."""
    cases = controls = expected = squared = loss = concordant = 0.0
    below, tied_cases, level = 0.0, 0.0, -np.inf
    for i in rows:
        if log_odds[i] > level:
            concordant += tied_cases * (below + controls) / 2  # a tie counts half
            below, tied_cases, level = controls, 0.0, log_odds[i]
        tied_cases += case[i]
        cases += case[i]
        controls += control[i]
        expected += (case[i] + control[i]) * risk[i]
        squared += case[i] * (1 - risk[i]) ** 2 + control[i] * risk[i] ** 2
        loss += case[i] * (control_loss[i] - log_odds[i]) + control[i] * control_loss[i]
    concordant += tied_cases * (below + controls) / 2
    return cases, controls, expected, squared, loss, concordant


@njit(cache=True)
def condense(
    rows: np.ndarray, log_odds: np.ndarray, mass: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Replace each run of log odds within ``width`` by two points, and give their masses.

    The pair keeps the run's mass, mean and variance, so a sum of any smooth function of the log
    odds changes only at the third order in ``width``. A width of 0 merges ties and is exact.
    """
    points, masses = np.empty(2 * len(rows)), np.empty(2 * len(rows))
    count = position = 0
    while position < len(rows):
        origin = log_odds[rows[position]]
        total = first = second = 0.0
        while position < len(rows):
            i = rows[position]
            distance = log_odds[i] - origin
            if distance > width:
                break
            total += mass[i]
            first += mass[i] * distance
            second += mass[i] * distance * distance
            position += 1
        if total > 0:
            mean = first / total
            spread = np.sqrt(max(second / total - mean * mean, 0.0))
            points[count], points[count + 1] = origin + mean - spread, origin + mean + spread
            masses[count] = masses[count + 1] = total / 2
            count += 2
    return points[:count], masses[:count]
