"""How well each structure corrects, where the answer is known.

The reference group appears twice. Its copy takes the other people's attributes, and loses tests to
the barrier that they seem to meet. Under the reference's testing, a copy would have had the
original's diagnosis.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from underdx.cohort.hiding import go_on_after_diagnosis
from underdx.cohort.panel import Panel
from underdx.core.errors import FitError
from underdx.core.progress import tracked
from underdx.hmm.auto.barrier import Contrast, behind_barrier
from underdx.hmm.auto.refining import Refiner
from underdx.hmm.auto.samples import Scored, evenly
from underdx.hmm.auto.search import Candidate
from underdx.hmm.estimates import SCHEDULE
from underdx.hmm.layout import ONSET
from underdx.hmm.model import Average, FittedModel
from underdx.hmm.outside import Outside
from underdx.hmm.problem import Problem
from underdx.hmm.reference import at_reference
from underdx.hmm.specification import Specification

FEW_DIAGNOSES = 60  # in the reference group
PEOPLE = 5000  # the most cases, and the most others
# A small group is copied several times. Its cases' copies are picked from many more draws.
COPIES, DRAWS = 2500, 12_000
DOUBT = 0.015  # the luck of those draws, and how far their barrier is from the real one
# As shares of the truth: the most that wavering results cost on real cohorts, and a shortfall that
# only treatment can explain.
MOST_SHORT, TREATED = 0.15, 0.4
LITTLE_HIDDEN = 0.85  # if more than this share of tests would be kept, there is nothing to learn
# The rest of a fit is what is on trial, so it is held. Refitted to a small reference group, it
# would move the ratio by a tenth through chance alone.
_REFITTED = (
    *("baseline", "onset", "entry_prevalence", "death", "prompted_early", *SCHEDULE),
    *("testing", "testing_none", "testing_early", "testing_late"),
)


@dataclass(frozen=True)
class Rehearsal:
    panel: Panel
    weights: np.ndarray
    scored: Scored
    truth: float  # the copies' diagnoses with all their tests
    found: float  # and behind the barrier
    error: float  # the SE of a ratio

    @classmethod
    def of(
        cls, panel: Panel, weights: np.ndarray, fitted: Candidate, rng: np.random.Generator
    ) -> Rehearsal | None:
        """None unless the records show what later tests would have found."""
        reference = dict(fitted.specification.reference)
        if not (reference and panel.visits and go_on_after_diagnosis(panel)):
            return None
        outside = Outside.of(reference.items(), panel.covariates).people(panel.covariates)
        inside, outside = weights * ~outside, weights * outside
        if np.count_nonzero(inside * panel.diagnosed) < FEW_DIAGNOSES or not outside.any():
            return None
        wanted = Contrast.of(panel, outside, inside)
        if not 0 < wanted.kept < LITTLE_HIDDEN:
            return None

        whole, rows, copy, weights = _with_copies(panel, inside, outside, list(reference), rng)
        structure, cases = fitted.problem.structure, copy & whole.diagnosed
        hidden = behind_barrier(whole, copy, weights, wanted, (structure, fitted.theta), rng)
        # The reference's cases are a sample, and differ in how often their copies are found.
        drawn = np.bincount(rows, cases)
        each = np.bincount(rows, copy & hidden.diagnosed)[drawn > 0] / drawn[drawn > 0]
        # About as much again comes from the refit to that sample.
        error = float(np.sqrt(2 * each.var() / max(each.mean(), 1e-9) ** 2 / len(each) + DOUBT**2))

        picked = evenly(hidden, weights, [cases], max(COPIES, len(each)), rng)
        weights = np.where(cases, picked, weights)
        truth, found = float(weights @ cases), float(weights @ (copy & hidden.diagnosed))
        kept = np.flatnonzero(weights)
        hidden, weights, copy = hidden.take(kept), weights[kept], copy[kept]
        unknown = evenly(hidden, weights, [copy & ~hidden.diagnosed], COPIES, rng)
        scored = Scored.of(unknown, at_reference(hidden.covariates, reference)[0])
        guide = scored.chances(Problem.rebuild(hidden, structure), fitted.theta)
        return cls(hidden, weights, scored.fewer(hidden, guide, rng), truth, found, error)

    def applied_to(self, average: Average, threads: int) -> Average:
        """With each member's ratio, and the factor on imputed diagnoses that makes up for them."""
        refiner, members = Refiner(self.panel, self.weights, threads), []
        for member in tracked(average.members, "rehearsals"):
            with suppress(FitError):
                structure = member.structure
                held = (i for i, p in enumerate(structure.parameters) if p.block not in _REFITTED)
                fit = refiner.fit(structure, self._at_reference(member), structure, (*held,))
                added = self.scored.added(*fit)
                member = replace(member, rehearsal=self.truth / (self.found + added))
            members.append(member)
        if not (done := [(1 / m.rehearsal, m.weight) for m in members if m.rehearsal]):
            return average
        excess = float(np.average(np.array(done)[:, 0], weights=np.array(done)[:, 1])) - 1
        wavering = sum(member.weight for member in members if _wavers(member.specification))
        # With no evidence either way, such structures still take up to half of the weight.
        factor, error = self.factor(excess, max(2 * wavering - 1, 0))
        about = {"trials": average.trials, "lost": average.lost}
        return Average.of(members, shrinkage=factor, shrinkage_error=error, **about)

    def _at_reference(self, member: FittedModel) -> np.ndarray:
        """False positives follow the risk, and here everybody has that of the reference group."""
        structure, theta = member.structure, member.theta.copy()
        if "false_positives" in structure.names:
            design, features = structure.designs["onset"], structure.matrix(self.scored.presented)
            attributes = dict(member.specification.reference).keys()
            for index, reads in zip(structure.predictors[ONSET], design.reads, strict=True):
                if attributes & {*reads}:
                    shift = theta[index] * features[structure.parameters[index].feature].mean()
                    theta[structure.names.index("false_positives")] += shift
        return theta

    def factor(self, excess: float, wavering: float) -> tuple[float, float]:
        """What multiplies the imputed diagnoses, and its SE, if corrected is 1 + excess of truth.

        Treatment after a diagnosis can turn later tests negative, which makes a sound correction
        look too small. So a shortfall is made up only as far as results are seen to waver before
        any diagnosis, and less and less once it is too large for that to explain.
        """
        imputed = max(1 - self.found / self.truth + excess, self.error)
        clear = excess - self.error**2 / excess if abs(excess) > self.error else 0.0
        if clear < 0:
            clear = -wavering * min(-clear, MOST_SHORT, max(TREATED + clear, 0))
        return 1 - clear / imputed, self.error / imputed


def _wavers(model: Specification) -> bool:
    return model.false_positives != 0 or model.sensitivity[0] != 1 or model.regression


def _with_copies(
    panel: Panel,
    inside: np.ndarray,
    outside: np.ndarray,
    attributes: list[str],
    rng: np.random.Generator,
) -> tuple[Panel, np.ndarray, np.ndarray, np.ndarray]:
    """Those inside, then their copies. For each: their row, whether a copy, and their weight."""
    inside = evenly(panel, inside, [panel.diagnosed, ~panel.diagnosed], PEOPLE, rng)
    originals = np.flatnonzero(inside)
    alike = np.maximum(np.bincount(panel.diagnosed[originals], minlength=2), 1)
    copies = np.ceil([COPIES, DRAWS] / alike).astype(int)[1 * panel.diagnosed]
    rows = np.r_[originals, originals.repeat(copies[originals])]
    both, copy = panel.take(rows), np.arange(len(rows)) >= len(originals)
    donors = np.where(copy, rng.choice(len(panel), len(rows), p=outside / outside.sum()), rows)
    taken = panel.covariates[attributes].iloc[donors].reset_index(drop=True)
    both = replace(both, covariates=both.covariates.drop(columns=attributes).join(taken))
    return both, rows, copy, inside[rows] / np.where(copy, copies[rows], 1)
