"""Carry fits over to shorter steps, or to other people."""

import numpy as np

from underdx.cohort.panel import Panel
from underdx.core.errors import FitError
from underdx.hmm.auto.search import TOLERANCE
from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.estimates import SCHEDULE
from underdx.hmm.problem import Problem
from underdx.hmm.starting import near, on_grid
from underdx.hmm.structure import Structure
from underdx.hmm.timeline import Timeline


class Refiner:
    """Fits one structure after another to the same people."""

    def __init__(self, panel: Panel, weights: np.ndarray, threads: int) -> None:
        self._panel, self._weights, self._threads = panel, weights, threads
        self._timeline: Timeline | None = None
        self._moved: dict[str, float] = {}

    def fit(
        self, known: Structure, theta: np.ndarray, structure: Structure, held: tuple[int, ...] = ()
    ) -> tuple[Problem, np.ndarray]:
        """A rough fit of that structure, from the ``theta`` of one that may have other steps."""
        exact = structure.specification.timing == "exact"
        self._timeline = self._timeline or Timeline.of(self._panel, structure.grid, exact)
        matrix = structure.matrix(self._panel.covariates, self._timeline)
        problem = Problem.of(structure, matrix, self._timeline).weighted(self._weights)
        start = near(problem, on_grid(known, theta, structure.grid))
        moved = start + [self._moved.get(name, 0) for name in structure.names]
        top = CompiledEngine(problem, self._threads).maximise(moved, True, held, TOLERANCE)
        if not top.converged:
            raise FitError("The fit did not converge.")
        # The structures share a schedule, so it will move for the next as it did for this one.
        for parameter, change in zip(structure.parameters, top.theta - start, strict=True):
            if parameter.block in (*SCHEDULE, "testing"):
                self._moved[parameter.name] = change
        return problem, top.theta
