"""Parameters as users read them: on the scale of their covariates, not the engines'."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from underdx.hmm.baseline import first_interval, log_time
from underdx.hmm.structure import ONSET, Structure

# A probability this close to 0 or 1, or a baseline hazard this small beside the largest.
NEGLIGIBLE = 1e-5
# A log odds or hazard ratio, for a yes-or-no covariate or one SD, that only separation gives.
RUNAWAY = 10.0
LEAST_WEIBULL_SHAPE = 1e-3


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


def unit_effects(structure: Structure) -> np.ndarray:
    """What turns each parameter into the effect of a yes against a no, or of one SD."""
    features = [structure.features[parameter.feature] for parameter in structure.parameters]
    return np.array([1 / feature.scale if feature.binary else 1.0 for feature in features])


def on_boundary(structure: Structure, theta: np.ndarray) -> np.ndarray:
    """Which parameters have gone to an edge of their range."""
    slope = np.array([parameter.feature > 0 for parameter in structure.parameters])
    edge = np.abs(theta * unit_effects(structure)) > np.where(slope, RUNAWAY, -np.log(NEGLIGIBLE))
    baseline = theta[: structure.basis.shape[1]]
    if structure.specification.hazard == "weibull":
        edge[:2] = False, baseline[1] + 1 < 2 * LEAST_WEIBULL_SHAPE
    else:
        edge[: len(baseline)] = baseline < baseline.max() + np.log(NEGLIGIBLE)
    return edge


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
        if parameter.feature:
            scale = "log_hazard_ratio" if block == "onset" else "log_odds_ratio"
            column = features[index].name
            rows.append(Estimate(name, block, scale, "identity", slopes[index], column, boundary))
        elif block != "baseline":
            others = next(p[1:] for p in structure.predictors if p[:1] == [index])
            if name != "testing" or not others:  # testing_mean says it better
                rows.append(
                    Estimate(name, block, "probability", "logit", theta[index], "", boundary)
                )
            if others:
                level = theta[index] - shifts[others].sum()
                rows.append(Estimate(f"{name}_intercept", block, "log_odds", "identity", level))
    onset = [row for row in rows if row.block == "onset"]
    baseline = _baseline(structure, theta, shifts[structure.predictors[ONSET]].sum(), edge)
    return rows[len(onset) :] + onset + baseline


def _baseline(
    structure: Structure, theta: np.ndarray, shift: float, edge: np.ndarray
) -> list[Estimate]:
    """The baseline hazard of a person whose covariates are all 0."""
    model = structure.specification
    if model.hazard == "weibull":
        shape = theta[1] + 1
        at_horizon = theta[0] - theta[1] * log_time(structure.intervals).mean() - shift
        return [
            Estimate("weibull_scale", "baseline", "other", "log", at_horizon - np.log(shape)),
            Estimate("weibull_shape", "baseline", "other", "identity", shape, "", bool(edge[1])),
        ]
    first = first_interval(model)
    hazards = (structure.basis @ theta[: structure.basis.shape[1]])[first:] - shift
    zero = hazards < hazards.max() + np.log(NEGLIGIBLE)
    return [
        Estimate(f"baseline_hazard_{first + t + 1}", "baseline", "other", "log", log, "", bool(z))
        for t, (log, z) in enumerate(zip(hazards, zero, strict=True))
    ]
