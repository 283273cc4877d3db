"""The bounds and the late-stage constraint, as limits on a step."""

import numpy as np

from underdx.hmm.engines.coordinates import Coordinates
from underdx.hmm.engines.quadratic import best_step
from underdx.hmm.problem import Problem

MOST_FLOORS = 100  # people who set the floor in one step; `inside` lifts it over any others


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

    def moved(self, point: np.ndarray, step: np.ndarray) -> np.ndarray:
        moved = point.copy()
        moved[self.free] += step
        return np.clip(moved, self.coordinates.lower, self.coordinates.upper)

    def inside(self, point: np.ndarray) -> np.ndarray:
        """Raise the late-stage rate to its floor, if linearising left it just under."""
        coordinates = self.coordinates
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
        for _ in range(MOST_FLOORS):
            for row in waiting:
                linear, bound = self._linearised(point, row)
                rows, least = np.vstack([rows, linear]), np.append(least, bound)
            step = best_step(gradient, curvature, rows, least)
            if self._floor is None:
                break
            new = self._floor.violated(coordinates.theta(self.moved(point, step)))
            if new is None or any((new == row).all() for row in self._floor_rows):
                break
            self._floor_rows, waiting = [*self._floor_rows, new], [new]
        return step

    def _linearised(self, point: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, float]:
        assert self._floor is not None
        level = self._floor.level
        theta = self.coordinates.theta(point)
        theta[level] = row @ theta
        linear = -row / self.coordinates.stretch(theta)[level]
        linear[level] = 1
        return linear[self.free], min(self.coordinates.point(theta)[level] - point[level], 0.0)
