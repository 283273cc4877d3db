"""A likelihood to maximise, as both engines receive it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from underdx.cohort.panel import Panel
from underdx.core.errors import InputError
from underdx.hmm.chain import Chain
from underdx.hmm.estimates import LEAST_WEIBULL_SHAPE
from underdx.hmm.impossible_tests import drop_impossible_tests
from underdx.hmm.priors import Prior
from underdx.hmm.specification import Specification
from underdx.hmm.structure import Structure
from underdx.hmm.timeline import Grid, Timeline

CLOSE = 1e-3  # log odds


@dataclass(frozen=True)
class Problem:
    structure: Structure
    matrix: np.ndarray  # (features, people), scaled
    timeline: Timeline  # without impossible tests
    weights: np.ndarray  # (people,): how many times each counts
    mended: int

    @classmethod
    def build(cls, panel: Panel, specification: Specification, grid: Grid | None = None) -> Problem:
        grid = grid or Grid.suited_to(panel, specification)
        timeline = Timeline.of(panel, grid, specification.timing == "exact")
        learnt = Structure.learn(specification, grid, panel.covariates, timeline)
        return cls.of(*learnt, timeline, panel.weights)

    @classmethod
    def rebuild(cls, panel: Panel, structure: Structure) -> Problem:
        """The problem of a model that is already fitted."""
        if (panel.intervals, panel.stages) != (structure.intervals, structure.specification.stages):
            raise InputError(
                f"The model was fitted to {structure.intervals} intervals and the stages "
                f"{', '.join(structure.specification.stages)}. Give this cohort the same."
            )
        if structure.grid.per_interval > 1 and panel.visits is None:
            raise InputError(
                "The model needs the days of tests. Build the cohort from its records."
            )
        timeline = Timeline.of(panel, structure.grid, structure.specification.timing == "exact")
        return cls.of(
            structure, structure.matrix(panel.covariates, timeline), timeline, panel.weights
        )

    @classmethod
    def of(
        cls,
        structure: Structure,
        matrix: np.ndarray,
        timeline: Timeline,
        weights: np.ndarray | None = None,
    ) -> Problem:
        timeline, dropped = drop_impossible_tests(timeline, structure)
        weights = np.ones(matrix.shape[1]) if weights is None else weights
        return cls(structure, matrix, timeline, weights, dropped)

    @property
    def histories(self) -> np.ndarray:
        return self.timeline.results

    @property
    def sampled(self) -> bool:
        """Whether people count unequally."""
        return bool(np.ptp(self.weights))

    def chain(
        self, theta: np.ndarray, people: np.ndarray | slice, matrix: np.ndarray | None = None
    ) -> Chain:
        """Of these people, with their own features or those in ``matrix``."""
        matrix = self.matrix if matrix is None else matrix
        return Chain(self.structure, theta, matrix[:, people], self.timeline.take(people))

    def batches(self, people: int | None = None) -> Iterator[slice]:
        """Slices of everybody, or of so many people, whose chains stay in the cache."""
        people = len(self.weights) if people is None else people
        model = self.structure.specification
        cells = self.structure.grid.steps * model.classes * model.access
        size = max(1024, 40_000 // cells)
        return (slice(first, first + size) for first in range(0, people, size))

    def weighted(self, weights: np.ndarray | None) -> Problem:
        """With each person counted so many times more, on top of their sampling weight."""
        if weights is None:
            return self
        return replace(self, weights=self.weights * _one_each(weights, len(self.weights)))

    def take(self, people: np.ndarray, weights: np.ndarray) -> Problem:
        matrix, timeline = self.matrix.take(people, axis=1), self.timeline.take(people)
        return replace(self, matrix=matrix, timeline=timeline, weights=weights)

    def check_events(self) -> None:
        _, negative, positive = self.timeline.counts @ self.weights
        if not positive:
            raise InputError("Nobody is diagnosed by the horizon. Check the results' labels.")
        if not negative:
            raise InputError("No negative test is left to fit. Add them to the events table.")

    @cached_property
    def lower(self) -> np.ndarray:
        bounds = np.full(len(self.structure.names), -np.inf)
        model = self.structure.specification
        if model.hazard == "weibull":
            bounds[1] = LEAST_WEIBULL_SHAPE - 1
        return bounds

    @cached_property
    def late_floor(self) -> LateFloor | None:
        model = self.structure.specification
        return LateFloor(self) if model.late_constraint and not model.prompted else None

    @cached_property
    def prior(self) -> Prior:
        return Prior.of(self.structure)


def require_counts(weights: np.ndarray, people: int) -> None:
    """The engines' tolerances are in log-likelihood, so tiny weights would end a fit early."""
    if _one_each(weights, people).sum() < 0.01 * np.count_nonzero(weights):
        raise InputError("A weight is a number of people. Scale the weights to average 1.")


def _one_each(weights: np.ndarray, people: int) -> np.ndarray:
    weights = np.asarray(weights, dtype=float)
    if weights.shape != (people,) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("Give one weight for each person, finite and not negative.")
    return weights


class LateFloor:
    """Nobody's late-stage testing rate is below their early-stage rate (supplement 2.5).

    On the logit scale that is one linear constraint a person: theta[level] >= row @ theta.
    """

    def __init__(self, problem: Problem) -> None:
        structure = problem.structure
        self.level, *late_slopes = structure.predictors[structure.late]
        # (features, parameters): the early predictor, less the late one without its level.
        self.loadings = np.zeros((len(structure.features), len(structure.names)))
        for sign, indices in ((1, structure.predictors[structure.early]), (-1, late_slopes)):
            for index in indices:
                self.loadings[structure.parameters[index].feature, index] = sign
        self._matrix = problem.matrix
        self._absent = np.flatnonzero(problem.weights == 0)

    def highest(self, theta: np.ndarray) -> np.ndarray:
        """The row of the person who sets the floor."""
        return self._matrix[:, self._floors(theta).argmax()] @ self.loadings

    def tied(self, theta: np.ndarray) -> bool:
        """Whether people with different rows all but share the floor."""
        floors = self._floors(theta)
        rows = self._matrix[:, floors > floors.max() - CLOSE].T @ self.loadings
        return bool(np.ptp(rows, axis=0).any())

    def violated(self, theta: np.ndarray) -> np.ndarray | None:
        """The row of the constraint that is most broken, if any is."""
        coefficients = self.loadings @ theta
        # The corner of the features' ranges usually settles it without a pass over everybody.
        if theta[self.level] >= (coefficients * self._ranges).max(axis=0).sum():
            return None
        row = self.highest(theta)
        return row if row @ theta > theta[self.level] else None

    def binds(self, theta: np.ndarray) -> bool:
        return bool(theta[self.level] - self.highest(theta) @ theta < CLOSE)

    def _floors(self, theta: np.ndarray) -> np.ndarray:
        floors = np.zeros(self._matrix.shape[1])
        for coefficient, feature in zip(self.loadings @ theta, self._matrix, strict=True):
            if coefficient:
                floors += coefficient * feature
        floors[self._absent] = -np.inf
        return floors

    @cached_property
    def _ranges(self) -> np.ndarray:
        return np.array([self._matrix.min(axis=1), self._matrix.max(axis=1)])
