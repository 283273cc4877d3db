"""The `compiled` engine: a Numba kernel under damped scoring steps."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from underdx.cohort.panel import UNTESTED
from underdx.hmm.engines.interface import Optimum
from underdx.hmm.engines.kernel import TILE, Cohort, Point, Wiring, accumulate
from underdx.hmm.engines.lanes import LANES
from underdx.hmm.engines.scoring import Slope, climb
from underdx.hmm.problem import Problem

MAX_ITERATIONS = 300
# Partial sums cover the same people on any number of threads, so results do not depend on it.
CHUNK = 32 * TILE * LANES
# The long way from a cold start is covered on the cases and a sample of everybody else.
PILOT_SAMPLE, PILOT_SHARE, PILOT_TOLERANCE = 4096, 16, 0.5


class CompiledEngine:
    def __init__(self, problem: Problem, threads: int = 1) -> None:
        self.problem = problem
        self.threads = threads
        structure = problem.structure
        self._wiring = Wiring(
            prevalence=structure.prevalence,
            beyond_at_entry=np.array(structure.beyond_at_entry),
            progression=np.array(structure.progression),
            testing=np.array(structure.testing),
            sensitivity=np.array(structure.sensitivity),
            sensitivity_is_estimated=None in structure.specification.sensitivity,
            varies=structure.varies,
            terms=structure.terms,
            basis=np.ascontiguousarray(structure.basis),
            timed=np.ascontiguousarray(np.argwhere(structure.basis)),
            parameters=len(structure.names),
        )
        self._chunks = _chunks(problem)
        # Compile, or load from the cache, before anybody starts a clock.
        self._sum([self._chunks[0]._replace(stop=0)], np.zeros(len(structure.names)), False)

    def evaluate(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        return self.slope(theta, False)[:2]

    def slope(self, theta: np.ndarray, with_products: bool) -> Slope:
        sums = self._sum(self._chunks, theta, with_products)
        lower = sums[:-1, :-1]
        products = lower + lower.T - np.diag(lower.diagonal()) if with_products else None
        return Slope(float(sums[-1, -1]), sums[-1, :-1], products)

    def maximise(
        self, start: np.ndarray, warm: bool = False, held: tuple[int, ...] = ()
    ) -> Optimum:
        """The parameters in ``held`` keep their starting values."""
        limit = self.problem.structure.specification.max_iterations or MAX_ITERATIONS
        if not warm and (sample := _pilot_sample(self.problem)):
            slope = CompiledEngine(sample, self.threads).slope
            start = climb(slope, sample, start, held, limit, PILOT_TOLERANCE).theta
        return climb(self.slope, self.problem, start, held, limit)

    def _sum(self, chunks: list[Cohort], theta: np.ndarray, with_products: bool) -> np.ndarray:
        structure = self.problem.structure
        point = Point(structure.coefficients(theta), structure.baseline(theta))

        def work(chunk: Cohort) -> np.ndarray:
            return accumulate(self._wiring, chunk, point, with_products)

        spread = _pool(self.threads).map if self.threads > 1 and len(chunks) > 2 else map
        return sum(spread(work, chunks), np.zeros((len(theta) + 1, len(theta) + 1)))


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


def _chunks(problem: Problem) -> list[Cohort]:
    """A copy with the untested first, padded with weightless people to a whole tile."""
    untested = (problem.histories == UNTESTED).all(axis=0)
    order = np.concatenate([np.flatnonzero(untested), np.flatnonzero(~untested)])
    people = len(order)
    order = np.pad(order, (0, -people % (TILE * LANES)), "edge")
    matrix = problem.matrix.take(order, axis=1).astype(np.float64, copy=False)
    histories = problem.histories.take(order, axis=1).astype(np.int8, copy=False)
    weights = problem.weights.take(order).astype(np.float64, copy=False)
    weights[people:] = 0
    first_tested = int(untested.sum()) // LANES * LANES
    return [
        Cohort(matrix, histories, weights, first_tested, first, min(first + CHUNK, len(order)))
        for first in range(0, len(order), CHUNK)
    ]
