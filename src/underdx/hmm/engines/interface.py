"""What an engine offers."""

from typing import NamedTuple, Protocol

import numpy as np

from underdx.errors import InputError
from underdx.hmm.problem import Problem


class Optimum(NamedTuple):
    theta: np.ndarray
    log_likelihood: float
    converged: bool
    iterations: int


class Engine(Protocol):
    def evaluate(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The weighted log-likelihood (equation 5) and its gradient."""

    def maximise(self, start: np.ndarray, warm: bool = False) -> Optimum:
        """Climb from ``start``, within the constraints. ``warm`` says that it is near the top."""


def engine_for(problem: Problem, threads: int = 1) -> Engine:
    """The engine that the specification names. Each is slow to import, so only that one is."""
    if problem.structure.specification.engine == "compiled":
        from underdx.hmm.engines.compiled import CompiledEngine

        return CompiledEngine(problem, threads)
    try:
        from underdx.hmm.engines.autograd import TorchEngine
    except ModuleNotFoundError as error:
        raise InputError(
            "model.engine is torch, but PyTorch is not installed. Install it, or use compiled."
        ) from error
    return TorchEngine(problem, threads)
