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
from underdx.hmm.model import Average
from underdx.hmm.outside import Outside
from underdx.hmm.problem import Problem
from underdx.hmm.reference import at_reference
from underdx.hmm.specification import Specification

FEW_DIAGNOSES = 60  # in the reference group
# The most cases, and the most others. With fewer, the luck of the sample passes for a fit's error.
PEOPLE = 12_000
# A small group is copied several times. Its cases' copies are picked from many more draws.
COPIES, DRAWS = 2500, 12_000
DOUBT = 0.015  # what is left of that luck, and how far the drawn barrier is from the real one
MOST_SHORT = 0.15  # of the truth: the most that wavering results cost on real cohorts
LITTLE_HIDDEN = 0.85  # if more than this share of tests would be kept, there is nothing to learn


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
        error = float(np.hypot(each.std() / max(each.mean(), 1e-9) / np.sqrt(len(each)), DOUBT))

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
                added = self.scored.added(
                    *refiner.fit(member.structure, member.theta, member.structure)
                )
                member = replace(member, rehearsal=self.truth / (self.found + added))
            members.append(member)
        if not (done := [(1 / m.rehearsal, m.weight) for m in members if m.rehearsal]):
            return average
        excess = float(np.average(np.array(done)[:, 0], weights=np.array(done)[:, 1])) - 1
        wavering = sum(member.weight for member in members if _wavers(member.specification))
        factor, error = self.factor(excess, wavering)
        about = {"trials": average.trials, "lost": average.lost}
        return Average.of(members, shrinkage=factor, shrinkage_error=error, **about)

    def factor(self, excess: float, wavering: float) -> tuple[float, float]:
        """What multiplies the imputed diagnoses, and its SE, if corrected is 1 + excess of truth.

        Treatment after a diagnosis can turn later tests negative, which makes a sound correction
        look too small. So a shortfall is made up only as far as results are seen to waver before
        any diagnosis, and less and less once it is too large for that to explain.
        """
        imputed = max(1 - self.found / self.truth + excess, self.error)
        clear = excess - self.error**2 / excess if abs(excess) > self.error else 0.0
        if clear < 0:
            clear = -wavering * min(-clear, max(2 * MOST_SHORT + clear, 0))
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
