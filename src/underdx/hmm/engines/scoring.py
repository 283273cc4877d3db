"""Damped scoring steps, within bounds and the late-stage constraint.

The outer products of people's gradients estimate the curvature at little cost, and follow the
likelihood's long ridge where quasi-Newton steps crawl. They are only right for a model that is
true, so near the top the latest changes in the gradient correct them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from underdx.hmm.engines.interface import Optimum
from underdx.hmm.engines.region import Region
from underdx.hmm.problem import Problem

TOLERANCE = 5e-7  # log-likelihood that an undamped step may still promise at the top
NEAR = 5.0  # a promised gain under which the quadratic model is trusted up to a boundary
# The gradient need not vanish at the top: not on the kink of a clipped hazard, nor on the way to
# an infinite coefficient. Such a climb has ended if STALL steps gain next to nothing, and has
# converged if little more is promised.
STALL, STALLED_GAIN, STALLED_PROMISE = 30, 1e-4, 0.01
LONGEST_STEP = 1.5
LEAST_DAMPING = 1e-4  # the curvature of a standard error of 100
MOST_DAMPINGS = 60  # of one step; each at least quadruples the damping
MEMORY = 12  # changes in the gradient that are kept
REFRESH = 2.0  # after a step that promises less, the old outer products still serve


class Slope(NamedTuple):
    log_likelihood: float
    gradient: np.ndarray
    products: np.ndarray | None

    @property
    def finite(self) -> bool:
        return all(np.isfinite(part).all() for part in self if part is not None)


class Quadratic(NamedTuple):
    gradient: np.ndarray
    curvature: np.ndarray

    def gain(self, step: np.ndarray) -> float:
        return float(step @ (self.gradient - self.curvature @ step / 2))


def climb(
    slope_at: Callable[[np.ndarray, bool], Slope],
    problem: Problem,
    start: np.ndarray,
    held: tuple[int, ...],
    limit: int,
    tolerance: float,
) -> Optimum:
    region = Region(problem, start, held)

    def look(point: np.ndarray, with_products: bool) -> Slope:
        theta = region.coordinates.theta(point)
        value, gradient, products = slope_at(theta, with_products)
        stretch = region.coordinates.stretch(theta)[region.free]
        if products is not None:
            products = products[np.ix_(region.free, region.free)] * stretch * stretch[:, None]
        return Slope(value, gradient[region.free] * stretch, products)

    point = region.inside(region.coordinates.point(start))
    here = look(point, True)
    products = here.products
    assert products is not None
    secants: list[tuple[np.ndarray, np.ndarray]] = []
    heights: list[float] = []
    damping, promise, converged = 0.0, np.inf, False
    while here.finite and len(heights) < limit:
        heights.append(here.log_likelihood)
        model = Quadratic(here.gradient, _corrected(products, region.damper, secants))
        try:
            step = region.step(point, *model, promise < NEAR)
            promise = model.gain(step)
            stalled = len(heights) > STALL and heights[-1] - heights[-STALL] < STALLED_GAIN
            if promise < tolerance or stalled:
                converged = promise < max(tolerance, STALLED_PROMISE)
                break
            for _ in range(MOST_DAMPINGS * (damping > 0 or region.length(step) > LONGEST_STEP)):
                damped = model.curvature + damping * region.damper
                step = region.step(point, model.gradient, damped, promise < NEAR)
                if region.length(step) <= LONGEST_STEP:
                    break
                damping = max(4 * damping, _damping_along(step, model.curvature, region.damper))
            if not region.length(step) <= LONGEST_STEP:
                raise np.linalg.LinAlgError("No damping gives a short step.")
        except np.linalg.LinAlgError:
            if not secants:
                break
            secants = []
            continue

        moved = region.inside(region.moved(point, step))
        step = (moved - point)[region.free]
        expected = max(model.gain(step), 1e-300)
        there = look(moved, expected > REFRESH or len(heights) % MEMORY == 0)
        achieved = (there.log_likelihood - here.log_likelihood) / expected if there.finite else -1
        if expected < NEAR and there.finite:
            secants = [*secants[1 - MEMORY :], (step, here.gradient - there.gradient)]
        else:
            secants = []
        if achieved > 0:
            point, here = moved, there
            products = products if there.products is None else there.products
        if achieved > 0.5:
            damping = damping / 5 if damping > LEAST_DAMPING else 0.0
        elif not achieved > 0.1:
            damping = max(4 * damping, _damping_along(step, model.curvature, region.damper))
    return Optimum(region.coordinates.theta(point), here.log_likelihood, converged, len(heights))


def _damping_along(step: np.ndarray, curvature: np.ndarray, damper: np.ndarray) -> float:
    """The damping that about halves this step."""
    return float(step @ curvature @ step / max(step @ damper @ step, 1e-300))


def _corrected(
    products: np.ndarray, damper: np.ndarray, secants: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """BFGS updates, with Powell's damping to keep the curvature positive."""
    curvature = products + LEAST_DAMPING * damper + np.diag(1e-10 * products.diagonal())
    for step, change in secants:
        pushed = curvature @ step
        modelled, seen = step @ pushed, step @ change
        if modelled <= 0:
            continue
        if seen < 0.2 * modelled:
            share = 0.8 * modelled / (modelled - seen)
            change, seen = share * change + (1 - share) * pushed, 0.2 * modelled
        curvature = (
            curvature + change[:, None] * (change / seen) - pushed[:, None] * (pushed / modelled)
        )
    return curvature
