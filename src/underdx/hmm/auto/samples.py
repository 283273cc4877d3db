"""Weighted samples that stand for a cohort at a small share of the cost."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from underdx.cohort.panel import ENDED, NEGATIVE, Panel
from underdx.hmm.diagnosis import coupled_diagnosis
from underdx.hmm.problem import Problem

SCORED = 256


def evenly(
    panel: Panel,
    weights: np.ndarray,
    strata: Iterable[np.ndarray],
    most: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """New weights with the same sum in each stratum, for at most so many of its people.

    People are lined up by their kind of history and picked at even steps. That leaves far less to
    chance than a random sample would.
    """
    results, shares = panel.results, np.zeros(len(panel))
    keys = rng.random(len(panel)), (results != ENDED).sum(axis=1), (results == NEGATIVE).sum(axis=1)
    order = np.lexsort((*keys, panel.died, panel.diagnosis_stage))
    for stratum in strata:
        people = order[(stratum & (weights > 0))[order]]
        if len(people) <= most:
            shares[people] = weights[people]
            continue
        reached = weights[people].cumsum()
        each = reached[-1] / most
        picked = reached.searchsorted((np.arange(most) + rng.random()) * each)
        np.add.at(shares, people[picked], each)
    return shares


@dataclass(frozen=True)
class Scored:
    """A few undiagnosed people whose chances add up to all the diagnoses that a fit imputes."""

    people: np.ndarray
    weights: np.ndarray
    presented: pd.DataFrame  # everybody's covariates at the reference

    def fewer(self, panel: Panel, guide: np.ndarray, rng: np.random.Generator) -> Scored:
        """Picked in proportion to ``guide``, their chances under a similar fit."""
        size, shares = guide + 0.1 * guide.mean() + 1e-12, np.zeros(len(panel))
        shares[self.people] = self.weights * size
        weights = evenly(panel, shares, [shares > 0], SCORED, rng)[self.people] / size
        return Scored(self.people[weights > 0], weights[weights > 0], self.presented)

    def chances(self, problem: Problem, theta: np.ndarray) -> np.ndarray:
        matrix, found = problem.structure.matrix(self.presented, problem.timeline), [np.zeros(0)]
        for batch in problem.batches(len(self.people)):
            chains = (problem.chain(theta, self.people[batch], each) for each in (None, matrix))
            found.append(coupled_diagnosis(*chains).sum(axis=0))
        return np.concatenate(found)

    def added(self, problem: Problem, theta: np.ndarray) -> float:
        return float(self.chances(problem, theta) @ self.weights)

    @classmethod
    def of(cls, weights: np.ndarray, presented: pd.DataFrame) -> Scored:
        return cls(np.flatnonzero(weights), weights[weights > 0], presented)
