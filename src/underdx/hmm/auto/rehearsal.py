"""How well each structure corrects, where the answer is known.

The reference group appears twice. Its copy takes the other people's attributes, and has tests
hidden until it is tested as little as they are. Under the reference's testing, a copy would have
had the original's diagnosis.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.hiding import go_on_after_diagnosis, with_tests_hidden
from underdx.cohort.panel import Panel
from underdx.core.errors import InputError
from underdx.core.seeds import stream
from underdx.hmm.auto.search import TOLERANCE, Candidate, Search
from underdx.hmm.diagnosis import coupled_diagnosis
from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.problem import Problem
from underdx.hmm.reference import at_reference
from underdx.hmm.starting import near

FEW_DIAGNOSES = 60  # in the reference group
# Copies of a small group steady the result, since each loses other tests.
MOST_PEOPLE, MOST_COPIES = 16_000, 6
LITTLE_HIDDEN = 0.85  # if more than this share of tests would be kept, there is nothing to learn
# How far hiding tests at random may be from the real difference in testing, as an SD of the ratio.
DOUBT = 0.02


class Rehearsal:
    def __init__(
        self,
        panel: Panel,
        reference: Mapping[str, Any],
        differs: np.ndarray,
        kept: float,
        seed: int,
    ) -> None:
        rng = stream(seed, "rehearsal")
        whole = np.sort(rng.permutation(np.flatnonzero(~differs))[:MOST_PEOPLE])
        copies = np.tile(whole, min(max(MOST_PEOPLE // len(whole), 1), MOST_COPIES))
        self._copies = len(whole) + np.arange(len(copies))
        both = panel.take(np.r_[whole, copies])
        donors = np.r_[whole, rng.choice(np.flatnonzero(differs), len(copies))]
        attributes = panel.covariates[list(reference)].iloc[donors].reset_index(drop=True)
        covariates = pd.concat([both.covariates.drop(columns=list(reference)), attributes], axis=1)
        share = np.r_[np.ones(len(whole)), np.full(len(copies), kept)]
        self._panel = with_tests_hidden(replace(both, covariates=covariates), share, rng)
        self._presented = at_reference(covariates, reference)[0]
        # The copies together count as much as the originals.
        self._weights = np.r_[np.ones(len(whole)), np.full(len(copies), len(whole) / len(copies))]
        self._truth = int(panel.diagnosed[copies].sum())
        found = int(self._panel.diagnosed[self._copies].sum())
        self._lost = 1 - found / self._truth
        # The chance of which diagnoses survive the hiding, relative to their number.
        self.error = float(np.hypot(np.sqrt(self._lost / max(found, 1)), DOUBT))

    @classmethod
    def of(cls, panel: Panel, reference: Mapping[str, Any], seed: int = 1) -> Rehearsal | None:
        """None unless the records show what later tests would have found."""
        if not (reference and panel.visits and go_on_after_diagnosis(panel)):
            return None
        differs = at_reference(panel.covariates, reference)[1]
        if panel.diagnosed[~differs].sum() < FEW_DIAGNOSES or not differs.any():
            return None
        others, theirs = panel.visits.tests_a_year(panel.horizon, [differs, ~differs])[:, 0]
        kept = others / max(theirs, 1e-300)
        return cls(panel, reference, differs, kept, seed) if kept < LITTLE_HIDDEN else None

    def ratio(self, candidate: Candidate, search: Search, threads: int) -> float | None:
        """Truth over corrected diagnoses, or None if the fit fails.

        The hiding takes prompted tests too, so the groups must be free to differ in those.
        """
        try:
            problem = Problem.rebuild(self._panel, search.freed(candidate)).weighted(self._weights)
        except InputError:
            return None
        start = near(problem, candidate.named)
        top = CompiledEngine(problem, threads).maximise(start, True, tolerance=TOLERANCE)
        if not top.converged:
            return None
        diagnosed = self._panel.diagnosed[self._copies]
        unknown, corrected = self._copies[~diagnosed], float(diagnosed.sum())
        presented = problem.structure.matrix(self._presented, problem.timeline)
        for batch in problem.batches(len(unknown)):
            chains = (problem.chain(top.theta, unknown[batch], m) for m in (None, presented))
            corrected += coupled_diagnosis(*chains).sum()
        return self._truth / corrected

    def shrinkage(self, excess: float) -> tuple[float, float]:
        """The share of imputed diagnoses to keep, and its SE, if corrected is 1 + excess of truth.

        It never adds any. Treatment after a diagnosis can turn later tests negative, and would then
        make a sound correction look too small.
        """
        if excess <= self.error:
            return 1.0, 0.0
        imputed = self._lost + excess
        return 1 - (excess - self.error**2 / excess) / imputed, self.error / imputed
