"""The `compiled` engine: a Numba kernel under damped scoring steps."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from underdx.hmm.engines.interface import Optimum
from underdx.hmm.engines.kernel import sweep, sweep_extended
from underdx.hmm.engines.scoring import TOLERANCE, Slope, climb
from underdx.hmm.engines.tables import People, Point, Tables, Work
from underdx.hmm.problem import Problem

MAX_ITERATIONS = 300
# The long way from a cold start is covered on the cases and a sample of everybody else.
PILOT_SAMPLE, PILOT_SHARE, PILOT_TOLERANCE = 4096, 16, 0.5
# A gain of g moves an estimate by at most sqrt(2 g) standard errors.
EXTENDED_TOLERANCE = 1e-3


class CompiledEngine:
    def __init__(self, problem: Problem, threads: int = 1) -> None:
        self.problem = problem
        self.threads = threads
        self._extended = problem.structure.specification.extended
        self._tables = Tables.of(problem.structure)
        self._chunks = People.in_chunks(problem)
        self._selected = _selected(problem)
        # Compile, or load from the cache, before anybody starts a clock.
        self._sum([self._chunks[0]._replace(stop=0)], np.zeros(self._tables.parameters), False)

    def evaluate(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The weighted log-likelihood (equation 5) and its gradient."""
        return self.slope(theta, False)[:2]

    def slope(self, theta: np.ndarray, with_products: bool) -> Slope:
        sums, prior = self._sum(self._chunks, theta, with_products), self.problem.prior
        lower, products = np.tril(sums[:-1, :-1]), None
        if with_products:
            products = lower + lower.T - np.diag(lower.diagonal()) + prior.precision
        gradient = sums[-1, :-1] - prior.precision @ (theta - prior.mean)
        return Slope(
            float(sums[-1, -1]) + self._selected - prior.penalty(theta), gradient, products
        )

    def curvature(self, theta: np.ndarray) -> np.ndarray:
        """The outer products of people's gradients, and the prior's precision."""
        return np.asarray(self.slope(theta, True).products)

    def maximise(
        self,
        start: np.ndarray,
        warm: bool = False,
        held: tuple[int, ...] = (),
        tolerance: float | None = None,
    ) -> Optimum:
        """The parameters in ``held`` keep their starting values."""
        limit = self.problem.structure.specification.max_iterations or MAX_ITERATIONS
        tolerance = tolerance or (EXTENDED_TOLERANCE if self._extended else TOLERANCE)
        if not warm and (sample := _pilot_sample(self.problem)):
            slope = CompiledEngine(sample, self.threads).slope
            start = climb(slope, sample, start, held, limit, PILOT_TOLERANCE).theta
        return climb(self.slope, self.problem, start, held, limit, tolerance)

    def _sum(self, chunks: list[People], theta: np.ndarray, with_products: bool) -> np.ndarray:
        point, size = Point.of(self.problem.structure, theta), len(theta) + 1
        kernel = sweep_extended if self._extended else sweep

        def add_up(share: list[People]) -> list[np.ndarray]:
            work, sums = Work.of(self._tables, point), np.zeros((len(share), size, size))
            for chunk, its_sums in zip(share, sums, strict=True):
                kernel(work, self._tables, chunk, point, with_products, its_sums)
            return list(sums)

        # A task is a few chunks, since each holds a square of sums until it is added.
        each = min(-(-len(chunks) // (2 * self.threads)), 16) if self.threads > 1 else 16
        shares = [chunks[first : first + each] for first in range(0, len(chunks), each)]
        spread = _pool(self.threads).map if self.threads > 1 and len(shares) > 1 else map
        return sum((s for sums in spread(add_up, shares) for s in sums), np.zeros((size, size)))


def _selected(problem: Problem) -> float:
    """The log of the chance that selection kept the recorded tests. No parameter changes it."""
    layout = problem.structure
    weights = problem.weights * problem.matrix[layout.outside]
    return sum(
        float(np.log(kept) * ((problem.histories == result).sum(axis=0) @ weights))
        for result, kept in enumerate(layout.kept)
        if kept < 1
    )


def _pilot_sample(problem: Problem) -> Problem | None:
    case = problem.histories.max(axis=0) > 0
    every = min(len(case) // PILOT_SAMPLE, PILOT_SHARE)
    if every < 4 or case.mean() > 0.25:
        return None
    chosen = case.copy()
    chosen[::every] = True
    people = np.flatnonzero(chosen)
    return problem.take(people, problem.weights[people] * np.where(case[people], 1, every))


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)
