"""Fit the hidden Markov model to a cohort, and again to its resamples and imputations."""

import hashlib
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from underdx.cohort.imputations import Imputations
from underdx.cohort.panel import Panel
from underdx.core.errors import FitError, InputError
from underdx.core.progress import tracked
from underdx.hmm.engines.choice import engine_for
from underdx.hmm.maximum import fitted_model, maximise
from underdx.hmm.model import Average, FittedModel
from underdx.hmm.problem import Problem, require_counts
from underdx.hmm.selection import with_selection
from underdx.hmm.specification import Specification
from underdx.hmm.starting import starting_point


def fit(
    panel: Panel,
    specification: Specification,
    weights: np.ndarray | None = None,
    threads: int = 1,
    reference: Mapping[str, Any] | None = None,
    groups: Sequence[str] = (),
    seed: int = 1,
) -> FittedModel:
    """The best fit over the specification's starting points, or with `auto` over structures.

    Parameters
    ----------
    panel
        The cohort, such as ``analysis.cohort.panel``.
    specification
        The form of the model, such as ``analysis.model.specification``.
    weights
        How many times each person counts, times any sampling weight. They should average 1.
    threads
        How many threads the fit may use. They do not change its result.
    reference
        The group that meets no barrier. auto rehearses the correction on it.
    groups
        For auto only: columns by which patterns of testing may differ, beside the reference's.
    seed
        For auto only: it decides which tests the rehearsal hides.

    Returns
    -------
    FittedModel
        The model. If no start converges, `FitError` is raised.
    """
    if weights is not None:
        require_counts(weights, len(panel))
    reference = reference or dict(specification.reference)
    specification = with_selection(specification.against(reference), panel, weights)
    if specification.barred and not reference:
        raise InputError("model.access and model.selection_ratio need a `reference`. Give one.")
    if specification.structure == "auto":
        from underdx.hmm.auto.averaging import choose

        # The search samples and reweights people in its own ways, so it takes the product.
        plain, counted, worth = (
            replace(panel, weights=None),
            panel.counted(weights),
            panel.worth(weights),
        )
        return choose(plain, specification, counted, threads, groups, seed, worth)
    problem = Problem.build(panel, specification).weighted(weights)
    problem.check_events()
    return maximise(problem, threads)


class Refitter:
    """Fits of one model to parts or resamples of its cohort, each from its own estimates."""

    def __init__(self, model: FittedModel, panel: Panel, threads: int = 1) -> None:
        self.model, self.panel, self.threads = model, panel, threads
        self._fits = model.members
        self._problems: dict[Specification, Problem] = {}

    def fit(self, weights: np.ndarray | None = None) -> FittedModel:
        """Every structure again, with its weight: for a fold, or for other imputed values."""
        refits = [self._refit(each, weights) for each in self._fits]
        return self._like_model(refits, self.model.shrinkage)

    def resample(self, counts: np.ndarray) -> FittedModel:
        """The leading structure's parameters, with the outcome of the structure that `one` draws.

        Intervals then carry the doubt about the choice.
        """
        leading, (drawn, shrinkage) = self._fits[0], self._draw(counts)
        fits = [leading] if drawn is leading else [leading, drawn]
        refits = [replace(self._refit(f, counts), weight=float(f is drawn)) for f in fits]
        return self._like_model(refits, shrinkage)

    def one(self, counts: np.ndarray) -> FittedModel:
        """A resample's fit of one structure, which is drawn by the weights of the average."""
        drawn, shrinkage = self._draw(counts)
        return replace(self._refit(drawn, counts), weight=1.0, shrinkage=shrinkage)

    def _like_model(self, refits: Sequence[FittedModel], shrinkage: float) -> FittedModel:
        if not isinstance(self.model, Average):
            return replace(refits[0], shrinkage=shrinkage)
        return Average.of(refits, shrinkage=shrinkage, trials=self.model.trials)

    def _draw(self, weights: np.ndarray) -> tuple[FittedModel, float]:
        """The resample is its own seed, so neither blocks nor cores change the draw."""
        model, members = self.model, self._fits
        digest = hashlib.sha256(np.asarray(weights, dtype="<f8").tobytes()).digest()
        rng = np.random.default_rng(int.from_bytes(digest[:8], "little"))
        drawn = members[rng.choice(len(members), p=[member.weight for member in members])]
        return drawn, max(float(rng.normal(model.shrinkage, model.shrinkage_error)), 0)

    def _refit(self, model: FittedModel, weights: np.ndarray | None) -> FittedModel:
        if model.specification not in self._problems:
            self._problems[model.specification] = Problem.rebuild(self.panel, model.structure)
        if weights is not None:
            require_counts(weights, len(self.panel))
        problem = self._problems[model.specification].weighted(weights)
        if model.specification.selection_estimated:  # so that intervals carry its error
            ratios = with_selection(model.specification, self.panel, weights).selection_ratio
            problem = replace(problem, structure=model.structure.varied(selection_ratio=ratios))
        try:
            problem.check_events()
        except InputError as error:
            raise FitError("The resample has no diagnosis or no negative test.") from error
        engine = engine_for(problem, self.threads)
        began = time.process_time()
        optima = [engine.maximise(model.theta, warm=True)]
        if not optima[0].converged:
            optima.append(engine.maximise(starting_point(problem)))
        refit = fitted_model(problem, optima, time.process_time() - began)
        return replace(refit, weight=model.weight)


def refit_imputations(
    model: FittedModel, panel: Panel, imputations: Imputations
) -> dict[int, FittedModel]:
    """By imputation, with ``model`` as the first. One that does not converge is left out."""
    refits = {1: model}
    for number in tracked(range(2, imputations.count + 1), "imputations"):
        with suppress(FitError):
            refitter = Refitter(model, imputations.panel(panel, number))
            refits[number] = refitter.fit()
    return refits
