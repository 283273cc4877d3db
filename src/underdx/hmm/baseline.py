"""Baseline hazards. Each is linear on the log scale: log base(t) = basis[t] @ parameters."""

import numpy as np

from underdx.errors import InputError
from underdx.hmm.specification import Specification


def log_time(intervals: int) -> np.ndarray:
    """log(t / T) of equation 10."""
    return np.log(np.arange(1, intervals + 1) / intervals)


def first_interval(specification: Specification) -> int:
    """Index of the first interval with a hazard. A prevalence at entry replaces interval 0's."""
    return 0 if specification.entry_prevalence is None else 1


def baseline_basis(specification: Specification, intervals: int) -> tuple[list[str], np.ndarray]:
    """The parameters' names, and the (intervals, parameters) basis."""
    first = first_interval(specification)
    time = log_time(intervals)
    if specification.hazard == "piecewise":
        names = [f"baseline_hazard_{t + 1}" for t in range(first, intervals)]
        return names, np.eye(intervals)[:, first:]
    size = 2 if specification.hazard == "weibull" else specification.spline_df
    if size > intervals - first:
        raise InputError(
            f"The {specification.hazard} hazard has {size} parameters for {intervals - first} "
            "intervals. Lower model.spline_df, or set model.hazard to piecewise."
        )
    if specification.hazard == "weibull":
        # The slope on log time is shape - 1.
        names = ["weibull_scale", "weibull_shape"]
        return names, np.column_stack([np.ones(intervals), time - time.mean()])
    # The spline's parameters are its values at the knots.
    from scipy.interpolate import CubicSpline

    knots = np.quantile(time[first:], np.linspace(0, 1, size))
    basis = CubicSpline(knots, np.eye(size), bc_type="natural")(time)
    basis[:first] = 0
    return [f"baseline_knot_{k + 1}" for k in range(size)], basis
