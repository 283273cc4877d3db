"""Standard errors from the observed information."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.special import expit, logit, ndtri

from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.estimates import Estimate, estimates, on_boundary
from underdx.hmm.model import FittedModel
from underdx.hmm.problem import Problem

# A flat or downward-bending direction gets this curvature, so that only its parameters are lost.
FLAT = 1e-8
# A larger standard error, on the link scale and for scaled covariates, means none can be given.
UNIDENTIFIED = 50.0
Z = ndtri(0.975)


def covariance_of(model: FittedModel, problem: Problem, threads: int = 1) -> np.ndarray:
    """Of theta, with boundary parameters held, and a binding constraint as an equality.

    A weighted person is still one person, so sampling weights get the sandwich estimate.
    """
    inverse = _inverse_curvature(model, problem, threads)
    return _sandwich(inverse, model, problem, threads) if problem.sampled else inverse


def design_effect(model: FittedModel, problem: Problem, name: str, threads: int = 1) -> float:
    """How many times a weighted likelihood overstates the evidence on one parameter.

    Rao and Scott divide its deviance by this.
    """
    if not problem.sampled:
        return 1.0
    at, inverse = model.structure.names.index(name), _inverse_curvature(model, problem, threads)
    variance = _sandwich(inverse, model, problem, threads)[at, at]
    return float(variance / inverse[at, at]) if min(variance, inverse[at, at]) > 0 else 1.0


def _sandwich(
    inverse: np.ndarray, model: FittedModel, problem: Problem, threads: int
) -> np.ndarray:
    squared = CompiledEngine(replace(problem, weights=problem.weights**2), threads)
    return inverse @ (squared.curvature(model.theta) + FLAT * np.eye(len(inverse))) @ inverse


def _inverse_curvature(model: FittedModel, problem: Problem, threads: int) -> np.ndarray:
    theta = model.theta
    unit = np.eye(len(theta))
    fixed = list(unit[on_boundary(model.structure, theta)])
    if (floor := problem.late_floor) and floor.binds(theta):
        fixed.append(unit[floor.level] - floor.highest(theta))
    free = null_space(np.array(fixed)) if fixed else unit

    engine, step = CompiledEngine(problem, threads), 1e-4
    if model.specification.extended:
        # With so many parameters, the outer products of people's gradients stand in.
        curvature = free.T @ engine.curvature(theta) @ free
    else:
        rows = [
            engine.evaluate(theta - d)[1] - engine.evaluate(theta + d)[1] for d in step * free.T
        ]
        curvature = np.array(rows) @ free / (2 * step)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    directions = free @ vectors
    return directions / np.maximum(values, FLAT) @ directions.T


def parameter_table(model: FittedModel, problem: Problem, covariance: np.ndarray) -> pd.DataFrame:
    """Estimates with 95% Wald intervals, which are symmetric on each one's link scale."""
    structure, theta, step = model.structure, model.theta, 1e-6

    def linked(point: np.ndarray) -> np.ndarray:
        return np.array([row.linked for row in estimates(structure, point)])

    shifts = step * np.eye(len(theta))
    slopes = np.array([linked(theta + d) - linked(theta - d) for d in shifts]).T / (2 * step)
    mean = Estimate("testing_mean", "testing", "probability", "logit", logit(model.testing_mean))
    rows = [mean, *estimates(structure, theta)]
    slopes = np.vstack([_mean_testing_slope(model, problem), slopes])
    errors = _errors(slopes, covariance)
    # A baseline hazard's error at the covariates' means, before it is carried to their zeros.
    size = structure.basis.shape[1]
    centred_errors = _errors(slopes[:, :size], covariance[:size, :size])
    unknowable = errors > UNIDENTIFIED * np.linalg.norm(slopes, axis=1)

    table = []
    for row, error, centred, lost in zip(rows, errors, centred_errors, unknowable, strict=True):
        error = np.nan if row.boundary or lost else error
        stretch = {"identity": 1, "log": row.value, "logit": row.value * (1 - row.value)}
        limits = row.unlink(row.linked - Z * error), row.unlink(row.linked + Z * error)
        # Too near 0 for the log scale to mean anything.
        if row.link == "log" and error > 1 and centred > 1:
            carried = np.sqrt(max(error**2 - centred**2, 0))
            limits = 0.0, row.unlink(row.linked + np.log1p(Z * centred) + Z * carried)
        table.append(
            {
                "parameter": row.name,
                "estimate": row.value,
                "standard_error": error * stretch[row.link],
                "lower": limits[0],
                "upper": limits[1],
                "scale": row.scale,
                "column": row.column,
                "block": row.block,
                "boundary": row.boundary,
            }
        )
    return pd.DataFrame(table)


def _errors(slopes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(((slopes @ covariance) * slopes).sum(axis=1), 0))


def _mean_testing_slope(model: FittedModel, problem: Problem) -> np.ndarray:
    """d logit(testing_mean) / d theta."""
    structure, mean = model.structure, model.testing_mean
    if structure.specification.extended:  # only the bootstrap gives it an interval
        return np.full(len(model.theta), np.nan)
    rate = expit(structure.coefficients(model.theta)[structure.early] @ problem.matrix)
    by_feature = problem.matrix @ (problem.weights * rate * (1 - rate)) / problem.weights.sum()
    slope = np.zeros(len(model.theta))
    for index in structure.predictors[structure.early]:
        slope[index] = by_feature[structure.parameters[index].feature]
    return slope / max(mean * (1 - mean), 1e-300)
