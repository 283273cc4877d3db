"""Parameters as users read them: on the scale of their covariates, not the engines'."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from underdx.hmm.baseline import first_step, log_time
from underdx.hmm.layout import ONSET
from underdx.hmm.priors import unit_effects
from underdx.hmm.structure import Structure

# A probability this close to 0 or 1, or a baseline hazard this small beside the largest.
NEGLIGIBLE = 1e-5
# A log odds or hazard ratio, for a yes-or-no covariate or one SD, that only separation gives.
RUNAWAY = 10.0
LEAST_WEIBULL_SHAPE = 1e-3
# The blocks whose chance is that of a step, and is reported for an interval.
IN_A_STEP = ("testing", "progression", "regression", "prompted_early", "death", "access_")
# Dozens of shrunken effects that are only there to be adjusted for. The model's file holds them.
SCHEDULE = ("testing_over_time", "testing_since_last", "last_visit")
# The blocks whose levels are ratios, as slopes are.
_LOG_RATIOS = ("class_testing", "class_onset", "class_size", "death_ratio", "missed_late")


@dataclass(frozen=True)
class Estimate:
    name: str
    block: str
    scale: str  # probability, log_odds, log_odds_ratio, log_hazard_ratio or other
    link: str  # logit, log or identity: where intervals are symmetric
    linked: float
    column: str = ""
    boundary: bool = False

    def unlink(self, linked: float) -> float:
        if self.link == "identity":
            return float(linked)
        return float(expit(linked) if self.link == "logit" else np.exp(min(linked, 700)))

    @property
    def value(self) -> float:
        if self.boundary and self.link != "identity":
            return float(self.link == "logit" and self.linked > 0)
        return self.unlink(self.linked)


def on_boundary(structure: Structure, theta: np.ndarray) -> np.ndarray:
    """Which parameters have gone to an edge of their range. Priors leave only Weibull's."""
    slope = np.array([parameter.feature > 0 for parameter in structure.parameters])
    edge = np.abs(theta * unit_effects(structure)) > np.where(slope, RUNAWAY, -np.log(NEGLIGIBLE))
    edge &= not structure.specification.extended
    baseline = theta[: structure.basis.shape[1]]
    if structure.specification.hazard == "weibull":
        edge[:2] = False, baseline[1] + 1 < 2 * LEAST_WEIBULL_SHAPE
    else:
        edge[: len(baseline)] = baseline < baseline.max() + np.log(NEGLIGIBLE)
    return edge


def over_steps(log_odds: Any, steps: float) -> Any:
    """The log odds of at least one event in so many steps, from those in one."""
    if steps == 1:
        return log_odds
    events = steps * np.logaddexp(0, log_odds)
    return events + np.log(-np.expm1(-events))


def estimates(structure: Structure, theta: np.ndarray) -> list[Estimate]:
    """Every parameter, in the order of the tables.

    A rate with covariates gives three kinds of row: its name alone is the probability for a person
    with average covariates, ``_intercept`` is the log odds with every covariate 0, and the rest
    are coefficients.
    """
    edge = on_boundary(structure, theta)
    features = [structure.features[parameter.feature] for parameter in structure.parameters]
    slopes = theta / np.array([feature.scale for feature in features])
    shifts = slopes * np.array([feature.centre for feature in features])
    rows = []
    for index, parameter in enumerate(structure.parameters):
        name, block, boundary = parameter.name, parameter.block, bool(edge[index])
        steps = structure.grid.per_interval if block.startswith(IN_A_STEP) else 1
        if block in SCHEDULE:
            continue
        if parameter.feature or block in _LOG_RATIOS:
            scale = "log_hazard_ratio" if block in ("onset", "class_onset") else "log_odds_ratio"
            column = features[index].name
            rows.append(Estimate(name, block, scale, "identity", slopes[index], column, boundary))
        elif block != "baseline":
            others = next(p[1:] for p in structure.predictors if p[:1] == [index])
            if name != "testing" or not others:  # testing_mean says it better
                level = over_steps(theta[index], steps)
                rows.append(Estimate(name, block, "probability", "logit", level, "", boundary))
            if others:
                level = over_steps(theta[index] - shifts[others].sum(), steps)
                rows.append(Estimate(f"{name}_intercept", block, "log_odds", "identity", level))
    onset = [row for row in rows if row.block == "onset"]
    baseline = _baseline(structure, theta, shifts[structure.predictors[ONSET]].sum(), edge)
    return rows[len(onset) :] + onset + baseline


def _baseline(
    structure: Structure, theta: np.ndarray, shift: float, edge: np.ndarray
) -> list[Estimate]:
    """The baseline hazard of a person whose covariates are all 0."""
    model, steps = structure.specification, structure.grid.per_interval
    shift -= np.log(steps)
    if model.hazard == "weibull":
        shape = theta[1] + 1
        at_horizon = theta[0] - theta[1] * log_time(structure.grid.steps).mean() - shift
        return [
            Estimate("weibull_scale", "baseline", "other", "log", at_horizon - np.log(shape)),
            Estimate("weibull_shape", "baseline", "other", "identity", shape, "", bool(edge[1])),
        ]
    by_step = structure.basis @ theta[: structure.basis.shape[1]] - shift
    by_step[: first_step(model)] = by_step[first_step(model)]
    first = first_step(model) // steps
    hazards = by_step.reshape(-1, steps).mean(axis=1)[first:]
    zero = hazards < hazards.max() + np.log(NEGLIGIBLE)
    return [
        Estimate(f"baseline_hazard_{first + t + 1}", "baseline", "other", "log", log, "", bool(z))
        for t, (log, z) in enumerate(zip(hazards, zero, strict=True))
    ]
