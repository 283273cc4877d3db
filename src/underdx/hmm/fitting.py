"""Fit the hidden Markov model by maximum likelihood."""

import time
from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from underdx.cohort.panel import Panel
from underdx.errors import FitError, InputError
from underdx.hmm.engines.interface import Optimum, engine_for
from underdx.hmm.model import FittedModel, Start
from underdx.hmm.problem import Problem
from underdx.hmm.specification import Specification
from underdx.hmm.starting import starting_point

# Starts whose log-likelihoods are closer than this have found the same maximum.
SAME_MAXIMUM = 0.01


def fit(
    panel: Panel, specification: Specification, weights: np.ndarray | None = None, threads: int = 1
) -> FittedModel:
    """The best fit over the specification's starting points."""
    problem = Problem.build(panel, specification).weighted(weights)
    problem.check_events()
    engine = engine_for(problem, threads)
    began = time.process_time()
    optima = [engine.maximise(starting_point(problem))]
    seconds = time.process_time() - began
    optima += [engine.maximise(starting_point(problem, n)) for n in range(1, specification.starts)]
    return fitted_model(problem, optima, seconds)


class Refitter:
    """Fits of one model to resamples of its cohort, each from the model's own estimates."""

    def __init__(self, model: FittedModel, panel: Panel, threads: int = 1) -> None:
        self.model = model
        self.threads = threads
        self.problem = Problem.rebuild(panel, model.structure)

    def fit(self, weights: np.ndarray) -> FittedModel:
        problem = self.problem.weighted(weights)
        try:
            problem.check_events()
        except InputError as error:
            raise FitError("The resample has no diagnosis or no negative test.") from error
        engine = engine_for(problem, self.threads)
        began = time.process_time()
        optima = [engine.maximise(self.model.theta, warm=True)]
        if not optima[0].converged:
            optima.append(engine.maximise(starting_point(problem)))
        return fitted_model(problem, optima, time.process_time() - began)


def fitted_model(problem: Problem, optima: Sequence[Optimum], seconds: float) -> FittedModel:
    """The earliest start that converged to the highest point that any reached."""
    heights = [optimum.log_likelihood for optimum in optima]
    highest = max(filter(np.isfinite, heights), default=np.inf)
    tops = [o for o in optima if o.converged and o.log_likelihood > highest - SAME_MAXIMUM]
    if not tops:
        raise FitError(
            "The hidden Markov model did not converge, so there is no result. Raise "
            "model.max_iterations, or fit a simpler model: fewer covariates, model.hazard "
            "weibull, model.tied true, or a given sensitivity."
        )
    best, structure = tops[0], problem.structure
    early = expit(structure.coefficients(best.theta)[structure.early] @ problem.matrix)
    progression = structure.names.index("progression")
    return FittedModel(
        structure=structure,
        theta=best.theta,
        log_likelihood=best.log_likelihood,
        people=len(problem.weights),
        testing_mean=float(np.average(early, weights=problem.weights)),
        mended=problem.mended,
        iterations=best.iterations,
        fit_seconds=seconds,
        starts=tuple(
            Start(
                optimum.converged,
                optimum.log_likelihood if np.isfinite(optimum.log_likelihood) else None,
                float(expit(optimum.theta[progression])),
            )
            for optimum in optima
        ),
    )
