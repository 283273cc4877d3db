"""Weigh the structures that a search found, and fit the plausible ones for good."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from underdx.cohort.panel import Panel
from underdx.core.errors import FitError, InputError
from underdx.core.progress import tracked
from underdx.hmm.auto.rehearsal import Rehearsal
from underdx.hmm.auto.search import Candidate, Search
from underdx.hmm.maximum import maximise
from underdx.hmm.model import Average, FittedModel
from underdx.hmm.problem import Problem
from underdx.hmm.specification import Specification
from underdx.hmm.starting import near
from underdx.hmm.timeline import Grid

MOST_SEARCHED = 60_000  # people; the chosen structures are then fitted to everybody
MOST_MEMBERS, LEAST_WEIGHT = 6, 0.04
# No structure is true, so the evidence overstates, by about the square root of the diagnoses.
TRUSTED_DIAGNOSES = 150
# A structure that fits badly can still correct well, so a rehearsal starts each from this weight.
BENEFIT_OF_DOUBT = 0.01


def choose(
    panel: Panel,
    specification: Specification,
    weights: np.ndarray | None,
    threads: int,
    reference: Mapping[str, Any],
    groups: Sequence[str],
    seed: int,
) -> Average:
    """The leading structure, with the rest as its `others`."""
    grid = Grid.suited_to(panel, specification)
    rows = np.linspace(0, len(panel) - 1, min(len(panel), MOST_SEARCHED)).round().astype(int)
    sample = panel if len(rows) == len(panel) else panel.take(rows)
    search = Search(
        sample, grid, specification, None if weights is None else weights[rows], threads
    )
    search.run([*reference, *groups])

    temper = max(np.sqrt(sample.diagnosed.sum() / TRUSTED_DIAGNOSES), 1)

    def score(candidate: Candidate) -> float:
        return candidate.evidence / temper - candidate.cost

    pool = sorted(search.pool.values(), key=lambda candidate: -score(candidate))[:MOST_MEMBERS]
    rehearsal = Rehearsal.of(sample, reference, seed) if len(pool) > 1 else None
    ratios: dict[Specification, float] = {}
    if rehearsal:
        wider = {c.specification: c for c in [*pool[: MOST_MEMBERS // 2], *search.rivals()]}
        for key, candidate in wider.items():
            if ratio := rehearsal.ratio(candidate, search, threads):
                ratios[key] = ratio
        pool = [wider[key] for key in ratios] or pool
    shares = softmax([score(candidate) for candidate in pool])
    if rehearsal and ratios:
        errors = 1 / np.array([*ratios.values()]) - 1
        shares = tilted(shares + BENEFIT_OF_DOUBT, errors, rehearsal.error)

    members = []
    for place in tracked(np.argsort(-shares, kind="stable")[:MOST_MEMBERS], "structures"):
        candidate = pool[place]
        with suppress(FitError):
            members.append(
                replace(
                    _on_everybody(candidate, panel, weights, threads),
                    weight=shares[place] * (shares[place] >= LEAST_WEIGHT),
                    support=2 * (candidate.evidence - search.best.evidence),
                    rehearsal=ratios.get(candidate.specification),
                )
            )
    total = sum(member.weight for member in members)
    if not total:
        raise FitError("No plausible structure converged. Raise model.max_iterations.")
    leading, *others = (replace(member, weight=float(member.weight / total)) for member in members)
    if rehearsal and ratios:
        excess = sum(m.weight / (m.rehearsal or 1) for m in (leading, *others)) - 1
        shrinkage, error = rehearsal.shrinkage(excess)
        leading = replace(leading, shrinkage=shrinkage, shrinkage_error=error)
    return Average.of([leading, *others], trials=tuple(search.trials.values()))


def tilted(shares: np.ndarray, errors: np.ndarray, noise: float) -> np.ndarray:
    """The weights nearest to ``shares`` whose mean error is small beside its ``noise``.

    They minimise the divergence from ``shares`` plus half the square of that error over the noise.
    """

    def weights(pull: float) -> np.ndarray:
        return softmax(np.log(shares) - pull * errors)

    limit = np.abs(errors).max() / noise**2 + 1
    return weights(brentq(lambda pull: weights(pull) @ errors - pull * noise**2, -limit, limit))


def _on_everybody(
    candidate: Candidate, panel: Panel, weights: np.ndarray | None, threads: int
) -> FittedModel:
    problem, start = candidate.problem, candidate.theta
    if len(problem.weights) < len(panel):
        try:
            problem = Problem.rebuild(panel, problem.structure)
        except InputError:  # The sample lacked a rare level, or the ends of a spline's range.
            problem = Problem.build(panel, candidate.specification, problem.structure.grid)
            start = near(problem, candidate.named)
    return maximise(problem.weighted(weights), threads, start)
