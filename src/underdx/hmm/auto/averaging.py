"""Weigh the structures that a search found, fit the plausible ones for good, and rehearse them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from underdx.cohort.panel import Panel
from underdx.core.errors import FitError
from underdx.core.progress import tracked
from underdx.core.seeds import stream
from underdx.hmm.auto.refining import Refiner
from underdx.hmm.auto.rehearsal import Rehearsal
from underdx.hmm.auto.search import Candidate, Search
from underdx.hmm.maximum import maximise
from underdx.hmm.model import Average, FittedModel
from underdx.hmm.problem import Problem
from underdx.hmm.specification import Specification
from underdx.hmm.structure import Learnt, Structure
from underdx.hmm.timeline import Grid, Timeline

MOST_SEARCHED = 60_000  # people; the chosen structures are then fitted to everybody
MOST_MEMBERS, LEAST_WEIGHT = 3, 0.05
# No structure is true, so the evidence overstates, by about the square root of the diagnoses.
TRUSTED_DIAGNOSES = 150


def choose(
    panel: Panel,
    specification: Specification,
    weights: np.ndarray | None,
    threads: int,
    groups: Sequence[str],
    seed: int,
    worth: float = 1.0,
) -> Average:
    """``weights`` say how many people each stands for, and ``worth`` is `Panel.worth`."""
    weights = np.ones(len(panel)) if weights is None else np.asarray(weights, dtype=float)
    rows = np.linspace(0, len(panel) - 1, min(len(panel), MOST_SEARCHED)).round().astype(int)
    sample = panel if len(rows) == len(panel) else panel.take(rows)
    coarse = Grid.suited_to(panel, specification, coarse=True)
    search = Search(sample, coarse, specification, weights[rows], threads)
    search.run([*dict(specification.reference), *groups], worth)

    grid, learnt = Grid.suited_to(panel, specification), Learnt()
    timeline = Timeline.of(panel, grid, specification.timing == "exact")
    refiner, members, lost = Refiner(sample, weights[rows], threads), list[FittedModel](), 0.0
    ranked = _weighed(search.pool.values(), weights[rows] @ sample.diagnosed)
    for candidate, share in tracked(ranked, "structures"):
        if members and (len(members) == MOST_MEMBERS or share < LEAST_WEIGHT):
            break
        learning = candidate.specification, grid, panel.covariates, timeline, learnt
        structure, matrix = Structure.learn(*learning)
        problem = Problem.of(structure, matrix, timeline).weighted(weights)
        with suppress(FitError):
            start = refiner.fit(candidate.problem.structure, candidate.theta, structure)[1]
            fit = maximise(problem, threads, start)
            support = 2 * (candidate.evidence - search.best.evidence)
            members.append(replace(fit, weight=share, support=support))
            continue
        lost += share
    if not members:
        raise FitError("No plausible structure converged. Raise model.max_iterations.")
    total = sum(member.weight for member in members)
    members = [replace(member, weight=member.weight / total) for member in members]
    average = Average.of(members, trials=tuple(search.trials.values()), lost=lost)
    rehearsal = Rehearsal.of(sample, weights[rows], search.best, stream(seed, "rehearsal"))
    return rehearsal.applied_to(average, threads) if rehearsal else average


def _weighed(pool: Iterable[Candidate], diagnoses: float) -> list[tuple[Candidate, float]]:
    """The likeliest structure with each set of the parts that sway the answer, by their weights."""
    temper = max(np.sqrt(diagnoses / TRUSTED_DIAGNOSES), 1)

    def score(candidate: Candidate) -> float:
        return candidate.evidence / temper - candidate.cost

    found: dict[tuple[object, ...], Candidate] = {}
    for candidate in sorted(pool, key=score, reverse=True):
        model = candidate.specification
        parts = model.class_onset, model.sensitivity[0], model.false_positives, model.tied
        found.setdefault(parts, candidate)
    shares = np.maximum(softmax([*map(score, found.values())]), 1e-300)
    return list(zip(found.values(), shares.tolist(), strict=True))
