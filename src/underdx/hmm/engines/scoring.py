"""Damped scoring steps, within bounds and the late-stage constraint.

The outer products of people's gradients estimate the curvature at little cost, and follow the
likelihood's long ridge where quasi-Newton steps crawl. They are only right for a model that is
true, so near the top the latest changes in the gradient correct them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from underdx.hmm.engines.coordinates import Coordinates
from underdx.hmm.engines.interface import Optimum
from underdx.hmm.engines.quadratic import best_step
from underdx.hmm.problem import Problem

TOLERANCE = 1e-7  # log-likelihood that an undamped step may still promise at the top
NEAR = 5.0  # a promised gain under which the quadratic model is trusted up to a boundary
LONGEST_STEP = 1.5
LEAST_DAMPING = 1e-4  # the curvature of a standard error of 100
MEMORY = 12
REFRESH = 0.05


class Slope(NamedTuple):
    log_likelihood: float
    gradient: np.ndarray
    products: np.ndarray | None


def climb(
    slope_at: Callable[[np.ndarray, bool], Slope],
    problem: Problem,
    start: np.ndarray,
    held: tuple[int, ...],
    limit: int,
    tolerance: float = TOLERANCE,
) -> Optimum:
    region = Region(problem, start, held)
    free = region.free

    def look(point: np.ndarray, with_products: bool) -> Slope:
        theta = region.coordinates.theta(point)
        value, gradient, products = slope_at(theta, with_products)
        stretch = region.coordinates.stretch(theta)[free]
        if products is not None:
            products = products[free][:, free] * stretch * stretch[:, None]
        return Slope(value, gradient[free] * stretch, products)

    point = region.inside(region.coordinates.point(start))
    here = look(point, True)
    products = here.products
    assert products is not None
    secants: list[tuple[np.ndarray, np.ndarray]] = []
    damping, promise, converged, iteration = 0.0, np.inf, False, 0
    while np.isfinite(here.log_likelihood) and iteration < limit:
        iteration += 1
        curvature = _corrected(products + region.damper * LEAST_DAMPING, secants)

        def gain(
            step: np.ndarray, g: np.ndarray = here.gradient, c: np.ndarray = curvature
        ) -> float:
            return float(step @ (g - c @ step / 2))

        step = region.step(point, here.gradient, curvature, promise < NEAR)
        promise = gain(step)
        if promise < tolerance:
            if not secants or promise < tolerance / 10:
                converged = True
                break
        while damping > 0 or region.length(step) > LONGEST_STEP:
            damped = curvature + damping * region.damper
            step = region.step(point, here.gradient, damped, promise < NEAR)
            if region.length(step) <= LONGEST_STEP:
                break
            damping = max(4 * damping, _damping_along(step, curvature, region.damper))

        moved = point.copy()
        moved[free] += step
        moved = region.inside(moved)
        step = (moved - point)[free]
        there = look(moved, gain(step) > REFRESH)
        achieved = (there.log_likelihood - here.log_likelihood) / max(gain(step), 1e-300)
        if gain(step) < NEAR and np.isfinite(there.log_likelihood):
            secants = [*secants[1 - MEMORY :], (step, here.gradient - there.gradient)]
        else:
            secants = []
        if achieved > 0:
            point, here = moved, there
            products = products if there.products is None else there.products
        if achieved > 0.5:
            damping = damping / 5 if damping > 1e-3 else 0.0
        elif not achieved > 0.1:
            damping = max(4 * damping, _damping_along(step, curvature, region.damper))
    return Optimum(region.coordinates.theta(point), here.log_likelihood, converged, iteration)


def _damping_along(step: np.ndarray, curvature: np.ndarray, damper: np.ndarray) -> float:
    """The damping that about halves this step."""
    return float(step @ curvature @ step / max(step @ damper @ step, 1e-300))


def _corrected(curvature: np.ndarray, secants: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """BFGS updates, with Powell's damping to keep the curvature positive."""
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


class Region:
    """Where a step may go, in `Coordinates`."""

    def __init__(self, problem: Problem, start: np.ndarray, held: tuple[int, ...]) -> None:
        self.coordinates = Coordinates(problem, start)
        self.free = np.setdiff1d(np.arange(len(start)), held)
        self.damper = np.diag(self.coordinates.reach[self.free] ** 2)
        self._floor = problem.late_floor
        self._floor_rows: list[np.ndarray] = []  # of the people who have set the floor so far
        identity = np.eye(len(start))[:, self.free]
        self._below = np.intersect1d(np.flatnonzero(self.coordinates.lower > -np.inf), self.free)
        self._above = np.intersect1d(np.flatnonzero(self.coordinates.upper < np.inf), self.free)
        self._bound_rows = np.vstack([identity[self._below], -identity[self._above]])

    def length(self, step: np.ndarray) -> float:
        return float(np.abs(step * self.coordinates.reach[self.free]).max())

    def inside(self, point: np.ndarray) -> np.ndarray:
        """Undo rounding and linearisation errors that leave a point just outside."""
        coordinates = self.coordinates
        point = np.clip(point, coordinates.lower, coordinates.upper)
        theta = coordinates.theta(point)
        if self._floor and (row := self._floor.violated(theta)) is not None:
            theta[self._floor.level] = row @ theta
            point[self._floor.level] = coordinates.point(theta)[self._floor.level]
        return point

    def step(
        self, point: np.ndarray, gradient: np.ndarray, curvature: np.ndarray, bold: bool
    ) -> np.ndarray:
        """Unless ``bold``, stop short of a boundary: it is slow to leave one reached in error."""
        coordinates = self.coordinates
        room = np.concatenate(
            [(point - coordinates.lower)[self._below], (coordinates.upper - point)[self._above]]
        )
        rows, least = self._bound_rows, -room * (1.0 if bold else 0.8)
        waiting = self._floor_rows
        while True:
            for row in waiting:
                linear, bound = self._linearised(point, row)
                rows, least = np.vstack([rows, linear]), np.append(least, bound)
            step = best_step(gradient, curvature, rows, least)
            if self._floor is None:
                return step
            moved = point.copy()
            moved[self.free] += step
            theta = coordinates.theta(np.clip(moved, coordinates.lower, coordinates.upper))
            new = self._floor.violated(theta)
            if new is None or any((new == row).all() for row in self._floor_rows):
                return step
            self._floor_rows, waiting = [*self._floor_rows, new], [new]

    def _linearised(self, point: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, float]:
        assert self._floor is not None
        level = self._floor.level
        theta = self.coordinates.theta(point)
        theta[level] = row @ theta
        linear = -row / self.coordinates.stretch(theta)[level]
        linear[level] = 1
        return linear[self.free], min(self.coordinates.point(theta)[level] - point[level], 0.0)
