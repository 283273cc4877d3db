"""Try one change to the structure at a time, and keep those that the records support."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from underdx.cohort.panel import Panel
from underdx.core.errors import FitError, InputError
from underdx.core.seeds import stream
from underdx.hmm.auto.samples import evenly
from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.model import Trial
from underdx.hmm.outside import Outside
from underdx.hmm.problem import Problem
from underdx.hmm.specification import Specification
from underdx.hmm.starting import near
from underdx.hmm.structure import Learnt, Structure
from underdx.hmm.timeline import Grid, Timeline
from underdx.regression.formulas import variables

# In log-likelihood: enough to compare models of disease, and patterns of testing.
TOLERANCE, ROUGHLY = 0.05, 0.5
# Each addition to the paper's model of disease starts as a third as likely as its absence.
COST = np.log(3)
_ADDITIONS = {
    "prompted": False,
    "onset_stage": None,
    "false_positives": 0,
    "overstaging": False,
    "class_onset": False,
    "entry_prevalence": None,
    "late_testing": "1",
}
MOST_GROUPS = 2  # attributes by which a schedule may differ
MOST_CLASSES = 4
# With fewer diagnoses than this, only the pattern of testing is chosen.
FEW_DIAGNOSES = 60
FEW_DEATHS = 30  # after a diagnosis
# Past these, a stage has come to stand for something else: frequent attendance, or frailty.
LEAST_SENSITIVITY, DEATH_RATIOS = 0.5, (2 / 3, 30)
# Access is unequal if those who have it take this share of the tests outside the reference.
WITH_ACCESS = 0.25
# It also needs this much log evidence. Where tests are rare it fits about as well as no barrier,
# and yet adds a tenth to the correction.
CLEARLY = 5.0
# Once testing is settled, the undiagnosed are sampled inside the reference and outside it. With one
# in twelve, the luck of the sample chose the structure.
FEWEST_WELL, ONE_IN = 2000, 3
THIN = "too few diagnoses"

Change = dict[str, Any]


@dataclass(frozen=True)
class Candidate:
    problem: Problem
    theta: np.ndarray
    evidence: float  # the log of the marginal likelihood

    @property
    def specification(self) -> Specification:
        return self.problem.structure.specification

    @property
    def named(self) -> dict[str, float]:
        return dict(zip(self.problem.structure.names, self.theta, strict=True))

    @property
    def cost(self) -> float:
        """Minus the log of its prior odds."""
        model = self.specification
        added = sum(getattr(model, key) != absent for key, absent in _ADDITIONS.items())
        added += (None in model.sensitivity) + (None in model.death_ratio)
        return COST * added + CLEARLY * (model.access > 1)

    @property
    def score(self) -> float:
        return self.evidence - self.cost


class Unusable(Exception):
    """A structure that cannot take part. The message says why."""


class Search:
    def __init__(
        self,
        panel: Panel,
        grid: Grid,
        specification: Specification,
        weights: np.ndarray,
        threads: int,
    ) -> None:
        self._panel, self._grid = panel, grid
        self._timeline = Timeline.of(panel, grid, specification.timing == "exact")
        self._learnt: Learnt = {}
        self._tolerance = ROUGHLY
        self._given, self._weights, self._threads = specification, weights, threads
        self._fitted: dict[Specification, Candidate] = {}
        self.trials: dict[tuple[str, ...], Trial] = {}
        self.pool: dict[Specification, Candidate] = {}  # those that share the chosen schedule

    def run(self, groups: Sequence[str], worth: float = 1.0) -> None:
        """The pattern of testing is well determined, so it is settled first.

        Its evidence comes from everybody, so it is scaled by what a weighted person is ``worth``.
        """
        everybody, self._weights = self._weights, self._weights * worth
        self.best = self._start()
        self.by = self._by_groups(groups)
        for change in self._testing_changes(self.by):
            self._try(change)
        self._tolerance = TOLERANCE
        self._keep_cases(everybody)
        self.pool = {self.best.specification: self.best}
        if self._panel.diagnosed.sum() < FEW_DIAGNOSES:
            self.trials["thin",] = Trial({}, False, None, THIN)
            return
        # A change can hide the worth of another, so the main ones are tried twice.
        for again in (False, True):
            for change in self._disease_changes(again):
                self._try(change)
            if not again:  # Access may have stood in for a part of the model of disease.
                self._try({"access": 1})
                access = self.best.specification.access
                self.pool = {key: each for key, each in self.pool.items() if key.access == access}
        self._try_death()

    def _keep_cases(self, everybody: np.ndarray) -> None:
        """Cases tell models of disease apart, so a weighted sample stands for everybody else."""
        panel, before = self._panel, self._weights
        outside = Outside.of(self._given.reference, panel.covariates).people(panel.covariates)
        self._weights, rng = everybody * panel.diagnosed, stream(0, "search")
        for well in (~panel.diagnosed & side for side in (outside, ~outside)):
            most = max(FEWEST_WELL, well.sum() // ONE_IN)
            self._weights = self._weights + evenly(panel, everybody, [well], most, rng)
        fitted, self._fitted = self._fitted, {}
        try:
            self.best = self._fit(self.best.specification, self.best.named)
        except Unusable:
            self._weights, self._fitted = before, fitted

    def _start(self) -> Candidate:
        """A model under which no history is impossible, or failing that the one that was given."""
        given = replace(self._given, structure="fixed", choose=(), chosen=True)
        wanted = self._open({"hazard": "weibull", "prompted": True, "onset_stage": "1"})
        for change in (wanted, {key: v for key, v in wanted.items() if key != "hazard"}):
            try:
                return self._fit(replace(given, **change), {})
            except Unusable:
                continue
        self._problem(given)  # raises its own error, if the cohort is at fault
        raise FitError(
            "The hidden Markov model did not converge in its simplest form, so there is no result. "
            "Raise model.max_iterations, or use fewer covariates."
        )

    def _by_groups(self, groups: Sequence[str]) -> str:
        """A formula of the attributes that do most to testing."""
        structure, effect = self.best.problem.structure, dict.fromkeys(groups, 0.0)
        design, named = structure.designs["testing"], self.best.named
        effect = effect or dict.fromkeys(variables(design.formula), 0.0)
        for column, reads in zip(design.columns, design.reads, strict=True):
            size = abs(named.get(f"testing_{column}", named.get(f"testing_none_{column}", 0)))
            effect |= {name: max(effect[name], size) for name in reads if name in effect}
        chosen = sorted(effect, key=lambda name: -effect[name])[:MOST_GROUPS]
        return " + ".join(name if name.isidentifier() else f"`{name}`" for name in chosen) or "1"

    def _testing_changes(self, by: str) -> Iterator[Change]:
        if self._timeline.leaves.any():
            yield {"last_visit": by}
        if not np.isnan(self._timeline.earlier).all():
            yield {"earlier_tests": True}
        for formula in ("1", by):
            yield {"testing_since_last": formula}
            yield {"testing_over_time": formula}
        yield {"hazard": "spline"}
        yield {"classes": 2}
        if self._given.reference:
            yield {"access": 2}
        for classes in range(3, MOST_CLASSES + 1):
            if self.best.specification.classes == classes - 1:
                yield {"classes": classes}

    def _disease_changes(self, again: bool) -> Iterator[Change]:
        """Each part is added if the best structure so far lacks it, and taken away if it has it."""
        stages = len(self._given.stages)
        perfect, first, every = (1.0,) * stages, (None, *[1.0] * (stages - 1)), (None,) * stages

        def flipped(key: str, off: Any, on: Any) -> Iterator[Change]:
            if (now := getattr(self.best.specification, key)) in (off, on):
                yield {key: off if now == on else on}

        if self.best.specification.classes > 1:
            yield from flipped("class_onset", False, True)
        if not again:  # A value that hovers around a threshold makes all three kinds of error.
            yield self._open({"sensitivity": first, "false_positives": None, "overstaging": True})
        yield from flipped("sensitivity", perfect, first)
        yield from flipped("false_positives", 0.0, None)
        if self.best.specification.false_positives == 0:
            # Records barely tell overstaging, so it would ride along in every later structure.
            yield {"overstaging": False}
        yield from flipped("tied", True, False)
        if not again:
            yield from flipped("sensitivity", first, every)
            yield from flipped("onset_stage", None, "1")
            yield from flipped("entry_stage", None, "1")
            yield from flipped("late_testing", "1", self.by)
            yield from flipped("entry_prevalence", None, self._given.onset)
        if again:
            yield {"overstaging": False}
            yield from flipped("prompted", False, True)

    def _try(self, change: Change) -> None:
        wanted = replace(self.best.specification, **change)
        if self._open(change) != change or wanted == self.best.specification:
            return
        try:
            candidate = self._fit(wanted, self.best.named)
            if change.get("access", 1) > 1 and candidate.score > self.best.score:
                self._require_barrier(candidate)
            self._judge(change, candidate, self.best)
        except Unusable as reason:
            self.trials[_key(change)] = Trial(change, False, None, str(reason))

    def _require_barrier(self, candidate: Candidate) -> None:
        """Access must explain more than a schedule, or than a habit that everybody shares."""
        # A rough fit can stop on its way to short spells.
        engine = CompiledEngine(candidate.problem, self._threads)
        top = replace(candidate, theta=engine.maximise(candidate.theta, True, (), TOLERANCE).theta)
        names = "shut_out", "access_lost", "access_regained", "missed"
        entry, lost, regained, missed = expit([top.named[name] for name in names])
        by_step = [entry]
        for _ in range(1, self._grid.steps):
            by_step.append(by_step[-1] * (1 - regained) * (1 - lost) + lost)
        shut = np.mean(by_step)
        if sum(by_step) * regained > 1:
            raise Unusable("the spells without tests are too short")
        if 1 - shut < WITH_ACCESS * (1 - shut * missed):
            raise Unusable("nearly everybody outside the reference misses tests alike")
        habit = self._fit(replace(candidate.specification, shared_access=True), top.named)
        if habit.evidence > candidate.evidence + CLEARLY:
            raise Unusable("the reference group has such spells without tests too")

    def _try_death(self) -> None:
        """Its evidence is over a model with the same deaths, whose chance ignores the stage."""
        panel, stages, best = self._panel, len(self._given.stages), self.best
        change = {"death_ratio": (None,) * stages}
        if not (self._open(change) and panel.died.any()):
            return
        try:
            followed = panel.visits is None or panel.visits.follows_cases
            if not followed or (panel.died & panel.diagnosed).sum() < FEW_DEATHS:
                raise Unusable("too few deaths after a diagnosis")
            blind = self._fit(replace(best.specification, death_ratio=(1.0,) * stages), best.named)
            free = self._fit(replace(best.specification, **change), blind.named)  # type: ignore[arg-type]
            gain = free.evidence - blind.evidence
            self._judge(change, replace(free, evidence=best.evidence + gain), best)
        except Unusable as reason:
            self.trials[_key(change)] = Trial(change, False, None, str(reason))

    def _judge(self, change: Change, candidate: Candidate, best: Candidate) -> None:
        if candidate.problem.mended != best.problem.mended:
            raise Unusable("some histories are impossible under one of the two")
        _require_plausible(candidate, self._given)
        # A rough fit gains a little just by climbing on.
        chosen = bool(candidate.score > best.score + 2 * ROUGHLY * (self._tolerance == ROUGHLY))
        support = 2 * (candidate.evidence - best.evidence)
        if chosen or not self.trials.get(_key(change), Trial({}, False, None)).chosen:
            self.trials[_key(change)] = Trial(change, chosen, support)
        self.pool[candidate.specification] = candidate
        self.best = candidate if chosen else best

    def _open(self, change: Change) -> Change:
        return {key: value for key, value in change.items() if key in self._given.choose}

    def _learn(self, specification: Specification) -> tuple[Structure, np.ndarray]:
        covariates = self._panel.covariates
        return Structure.learn(specification, self._grid, covariates, self._timeline, self._learnt)

    def _problem(self, specification: Specification) -> Problem:
        problem = Problem.of(*self._learn(specification), self._timeline).weighted(self._weights)
        problem.check_events()
        return problem

    def _fit(self, specification: Specification, known: dict[str, float]) -> Candidate:
        if specification not in self._fitted:
            try:
                problem = self._problem(specification)
            except InputError as error:
                raise Unusable("it does not suit this cohort") from error
            engine = CompiledEngine(problem, self._threads)
            top = engine.maximise(near(problem, known), bool(known), tolerance=self._tolerance)
            if not top.converged:
                raise Unusable("it did not converge")
            evidence = problem.prior.log_evidence(top.log_likelihood, engine.curvature(top.theta))
            self._fitted[specification] = Candidate(problem, top.theta, evidence)
        return self._fitted[specification]


def _key(change: Change) -> tuple[str, ...]:
    return tuple(map(str, change.items()))


def _require_plausible(candidate: Candidate, given: Specification) -> None:
    named, model = candidate.named, candidate.specification
    missing = expit(named.get(f"sensitivity_{model.stages[0]}", np.inf)) < LEAST_SENSITIVITY
    if missing and not model.tied and {"tied", "sensitivity"} & set(given.choose):
        raise Unusable("it mistakes frequent attendance for early disease")
    ratios = np.exp([value for name, value in named.items() if name.startswith("death_ratio_")])
    outside = (ratios < DEATH_RATIOS[0]) | (ratios > DEATH_RATIOS[1])
    if outside.any() and "death_ratio" in given.choose:
        raise Unusable("its estimates are not plausible")
