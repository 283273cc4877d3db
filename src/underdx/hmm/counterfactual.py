"""Who would have been diagnosed under the reference group's testing. docs/method.md derives it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from underdx.cohort.panel import Panel
from underdx.core.seeds import stream
from underdx.hmm.diagnosis import coupled_by_stage, retested_by_stage
from underdx.hmm.model import FittedModel
from underdx.hmm.problem import Problem
from underdx.hmm.reference import at_reference
from underdx.hmm.specification import Specification
from underdx.hmm.structure import Structure


@dataclass(frozen=True)
class Imputation:
    probability: np.ndarray  # (people,): the chance that the imputed outcome is 1
    outcome: np.ndarray  # (people,): one draw
    by_interval: np.ndarray  # (people, intervals): what risk models train on, by when it happens
    clipped: np.ndarray  # (people,) bool: equation 8 left the range 0 to 1
    tested_more: np.ndarray  # (people,) bool: in some stage, tested more than at the reference
    # (people,): the part of `probability` that is an added diagnosis of lasting disease. The rest
    # of what is added are false positives.
    lasting: np.ndarray


def outcome_stream(seed: int) -> np.random.Generator:
    """The stream from which a study's own outcome is drawn."""
    return stream(seed, "outcome")


class Imputer:
    """Imputes one cohort's outcome, from a model or from any refit of it."""

    def __init__(
        self, model: FittedModel, panel: Panel, reference: Mapping[str, Any], method: str
    ) -> None:
        self.model, self.panel, self.method = model, panel, method
        self._presented, self.differs = at_reference(panel.covariates, reference)
        self._prepared: dict[Specification, tuple[Problem, np.ndarray]] = {}
        self.problem, self.reference_matrix = self.prepare(model.structure)

    def impute(
        self,
        rng: np.random.Generator,
        model: FittedModel | None = None,
        weights: np.ndarray | None = None,
        averaged: bool = False,
    ) -> Imputation:
        """``weights`` count each person's copies in a resample; those with none are passed over.

        ``averaged`` puts the probabilities in ``by_interval``, as ``coupled`` always does.
        """
        panel, diagnosed = self.panel, self.panel.diagnosed
        copies = 1 if weights is None else np.asarray(weights)
        weights = self.problem.weighted(weights).weights
        changed = np.flatnonzero(self.differs & (weights > 0))
        timing = (panel.results > 0).astype(float)
        timing[changed] = 0
        (retested, ill), tested_more = np.zeros((2, len(panel))), np.zeros(len(panel), dtype=bool)
        for member in (model or self.model).members:
            theta = member.theta
            problem, presented = self.prepare(member.structure)
            for batch in problem.batches(len(changed)):
                people = changed[batch]
                own, reference = (problem.chain(theta, people, m) for m in (None, presented))
                tested_more[people] |= own.tested_more_than(reference)
                if self.method == "coupled":
                    first = coupled_by_stage(own, reference)
                else:
                    first = retested_by_stage(own, reference)
                    retested[people] += member.weight * first.sum(axis=(0, 1))
                    # A recorded case stays one, but more tests could have found it sooner.
                    if (cases := diagnosed[people]).any():
                        pair = (problem.chain(theta, people[cases], m) for m in (None, presented))
                        first[..., cases] = coupled_by_stage(*pair)
                ill[people] += member.weight * first[1:].sum(axis=(0, 1))
                by_interval = first.sum(axis=0).reshape(panel.intervals, -1, len(people)).sum(1)
                timing[people] += member.weight * by_interval.T

        total = timing.sum(axis=1)
        if self.method == "coupled":
            probability, clipped = np.minimum(total, 1), np.zeros(len(panel), dtype=bool)
        else:
            probability, clipped = rescaled(retested, diagnosed, weights * self.differs)
        probability = np.minimum(probability * (model or self.model).shrinkage, 1)
        probability[diagnosed] = 1
        outcome = (rng.random(len(panel)) < probability).astype(np.int8)
        mass = probability
        if self.method == "paper" and not averaged:
            # Each copy gets a draw of its own. Sharing one would double the draw's variance.
            further = rng.binomial(np.maximum(copies - 1, 0).astype(int), probability)
            mass = (outcome + further) / np.maximum(np.floor(copies), 1)
        total[total == 0] = 1
        timing *= (mass / total)[:, None]
        lasting = ~diagnosed * probability * ill / total
        return Imputation(probability, outcome, timing, clipped, tested_more, lasting)

    def prepare(self, structure: Structure) -> tuple[Problem, np.ndarray]:
        """A structure's problem, and its features at the reference."""
        # Each resample has its own selection ratios, which change no feature.
        key = replace(structure.specification, selection_ratio=(1.0,) * bool(structure.outside))
        if key not in self._prepared:
            problem = Problem.rebuild(self.panel, structure)
            self._prepared[key] = problem, structure.matrix(self._presented, problem.timeline)
        problem, presented = self._prepared[key]
        return replace(problem, structure=structure), presented


def rescaled(
    retested: np.ndarray, diagnosed: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Equation 8 as printed, over the people with weight, and whom it took outside 0 to 1."""
    imputed = weights * ~diagnosed
    if not (imputed * retested).any():
        return np.zeros(len(weights)), np.zeros(len(weights), dtype=bool)
    excess = np.average(retested - diagnosed, weights=weights)
    scaled = np.where(imputed > 0, retested * excess / np.average(retested, weights=imputed), 0)
    return np.clip(scaled, 0, 1), (scaled < 0) | (scaled > 1)
