"""The chain's states, the moves between them, and the parameters behind every rate.

This is the one place that says what the model is. `chain.py` and the compiled kernel only follow
the tables that are built here, so a new state, move or covariate needs no change to either.

Every rate is a link over a linear predictor: exp for multipliers such as onset's, expit for
chances. Rates are tied by sharing a predictor or a parameter, and fixed by a predictor that has
only an offset.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from underdx.hmm.baseline import baseline_basis
from underdx.hmm.specification import Specification
from underdx.hmm.timeline import Grid

ONSET = 0  # the first predictor. As a move's chance, it is multiplied by the baseline hazard.
ABSENT = -1
EARLIER = "earlier_tests"  # the key of the columns that come from the timeline, not from a formula
OUTSIDE = "outside_reference"  # the feature that is 1 for those who may meet a barrier
ACCESS = "access"  # the key of the columns by which they differ in access


@dataclass(frozen=True)
class Parameter:
    name: str
    block: str
    feature: int  # row of the features that it multiplies; row 0 is all ones


@dataclass(frozen=True)
class Feature:
    """A column of a design, which the engines see as (value - centre) / scale."""

    name: str
    centre: float
    scale: float
    binary: bool


class Move(NamedTuple):
    """A share of the people in one state go to another. A step makes its moves in turn."""

    source: int
    target: int
    chance: int  # a predictor


class State(NamedTuple):
    """What is seen of somebody in a state. All but ``result`` and ``scheduled`` are predictors."""

    testing: int
    scheduled: int  # 1 if the effects of time and of the gap multiply the odds of `testing`
    prompt: int  # the chance of a test on top of those, or ABSENT
    positive: int  # the chance that a test is positive
    result: int  # the stage that a positive test records
    overstaged: int  # the chance that it records the stage after that instead
    death: int  # or ABSENT
    hidden: int = ABSENT  # the chance that a lack of access stops a test


class Layout:
    """State 0 is no disease, and states 1 to K are the stages.

    They repeat for each further level of access, which only people outside the reference can reach.

    ``columns`` names the features of each formula, by its key in the specification.
    """

    def __init__(
        self,
        specification: Specification,
        grid: Grid,
        columns: Mapping[str, Sequence[str]],
        features: list[Feature],
    ) -> None:
        self.specification, self.grid, self.features = specification, grid, features
        self._columns = columns
        names, self.basis = baseline_basis(specification, grid)
        self.parameters = [Parameter(name, "baseline", 0) for name in names]
        self.predictors: list[list[int]] = []  # the parameters of each, its level first
        self.offsets: list[float] = []
        self.logistic: list[bool] = []  # otherwise the link is exp

        self._onset = self._slopes("onset", "onset")
        self._add(self._onset, logistic=False)
        testing = self._testing()
        self.moves, self.entry = self._moves(), self._entry()
        positive = self._positives()
        results = [1, *range(1, len(positive))]
        seen = zip(testing, positive, results, self._overstaged(), self._deaths(), strict=True)
        self.states = [State(*tested, *rest) for tested, *rest in seen]
        # How many states, moves at entry and later moves somebody with full access needs.
        self.unbarred = len(self.states), len(self.entry), len(self.moves)
        self.gated: list[int] = []  # predictors whose rate is 0 inside the reference
        self.outside = [f.name for f in features].index(OUTSIDE) if specification.barred else 0
        self._access()
        self.stage_of = np.arange(len(self.states)) % self.unbarred[0]  # 0 is no disease
        # By result: the share of their tests that happen, outside the reference. Only the ratios
        # matter, since `testing` takes up the rest.
        ratios = np.array([1, *(specification.selection_ratio or [1] * len(specification.stages))])
        self.kept = ratios / ratios.max()
        self._schedule()
        self._classes()

        self.names = [parameter.name for parameter in self.parameters]
        terms = [
            (predictor, self.parameters[index].feature, index)
            for predictor, indices in enumerate(self.predictors)
            for index in indices
        ]
        self.terms = np.array(terms)  # rows of (predictor, feature, parameter)
        self.varies = np.zeros(len(self.predictors), dtype=bool)  # between people
        self.varies[self.terms[self.terms[:, 1] > 0, 0]] = True
        self.varies[self.gated] = True

    def _testing(self) -> list[tuple[int, int, int]]:
        """Each state's `testing`, `scheduled` and `prompt`: equations 2 and 11."""
        model = self.specification
        if model.tied or model.prompted:
            routine = self.early = self._rates("testing", "testing", ["testing"])[0]
        else:
            routine = self._rates("testing", "testing_none", ["testing_none"])[0]
            self.early = self._rates("testing", "testing_early", ["testing_early"])[0]
        self.late = self._rates("late_testing", "testing_late", ["testing_late"])[0]
        early_prompt = ABSENT
        if model.prompted and not model.tied:
            # Those who attend more also act on symptoms more, give or take slopes of its own.
            early_prompt = self._rates("testing", "prompted_early", ["prompted_early"])[0]
            self.predictors[early_prompt] += self.predictors[routine][1:]
        late = (routine, 1, self.late) if model.prompted else (self.late, 0, ABSENT)
        early = model.stages.index(model.late_from)
        return [
            (routine, 1, ABSENT),
            *[(self.early, 1, early_prompt)] * early,
            *[late] * (len(model.stages) - early),
        ]

    def _moves(self) -> list[Move]:
        """Equation 1. Later stages move first, so that nobody moves twice."""
        model, last = self.specification, len(self.specification.stages)
        later = [f"progression_from_{stage}" for stage in model.stages[1:-1]]
        self.progression = self._rates("progression", "progression", ["progression", *later])
        moves = [Move(k, k + 1, self.progression[k - 1]) for k in range(last - 1, 0, -1)]
        if model.regression:
            moves.append(Move(1, 0, self._add([self._parameter("regression", "regression")])))
        if model.onset_stage is None:
            return [*moves, Move(0, 1, ONSET)]
        # New cases pass through one more state, which is empty again by the end of the step.
        passing = (last + 1) * model.access
        names = [f"{stage}_at_onset" for stage in model.stages[:0:-1]]
        shares = [*self._rates("onset_stage", "onset_stage", names), self._add([], np.inf)]
        spread = [Move(passing, last - k, share) for k, share in enumerate(shares)]
        return [*moves, Move(0, passing, ONSET), *spread]

    def _entry(self) -> list[Move]:
        """Equation 3: the moves of the first step, which starts with nobody ill."""
        model = self.specification
        self.prevalence = ONSET
        if model.own_entry:
            name = "entry_prevalence"
            level = self._parameter(name, name)
            slopes = self._slopes(name, name) if model.entry_prevalence else self._onset
            earlier = self._slopes(EARLIER, name) if model.earlier_tests else []
            self.prevalence = self._add([level, *slopes, *earlier])
        beyond = []
        if model.entry_stage is not None:
            # Continuation ratios: the share past a stage, among the cases that have reached it.
            names = ["late_at_entry", *(f"past_{stage}_at_entry" for stage in model.stages[1:-1])]
            beyond = self._rates("entry_stage", "entry_stage", names)
        return [Move(k, k + 1, chance) for k, chance in enumerate([self.prevalence, *beyond])]

    def _positives(self) -> list[int]:
        model = self.specification
        if model.false_positives is None:
            name = "false_positives"
            chances = [self._add([self._parameter(name, name), *self._onset])]
        else:
            chances = [self._add([], float(logit(model.false_positives)))]
        for stage, given in zip(model.stages, model.sensitivity, strict=True):
            if given is None:
                chances.append(self._add([self._parameter(f"sensitivity_{stage}", "sensitivity")]))
            else:
                chances.append(self._add([], float(logit(given))))
        return chances

    def _overstaged(self) -> list[int]:
        chance = never = self._add([], -np.inf)
        if self.specification.overstaging:
            chance = self._add([self._parameter("overstaging", "overstaging")])
        return [chance] * len(self.specification.stages) + [never]

    def _deaths(self) -> list[int]:
        model = self.specification
        if not model.death_ratio:
            return [ABSENT] * (len(model.stages) + 1)
        chances = self._rates("onset", "death", ["death"])
        base = self.predictors[chances[0]]
        for stage, given in zip(model.stages, model.death_ratio, strict=True):
            if given is None:
                ratio = self._parameter(f"death_ratio_{stage}", "death_ratio")
                chances.append(self._add([*base, ratio]))
            else:
                chances.append(self._add(list(base), float(np.log(given))))
        return chances

    def _access(self) -> None:
        """Each level is the chain again, with some tests hidden. Access does not touch disease."""
        model, states, moves = self.specification, self.states[:], self.moves[:]
        size, late = len(states), model.stages.index(model.late_from) + 1
        slopes = self._slopes(ACCESS, ACCESS) if model.access > 1 else []
        changes: list[Move] = []  # they follow every move of disease, so that nobody moves twice
        for level in range(1, model.access):
            suffix, first = f"_{level + 1}" * (level > 1), level * size
            shut, lost, regained, hidden, in_late = (
                self._parameter(block + suffix, block)
                for block in ("shut_out", "access_lost", "access_regained", "missed", "missed_late")
            )
            rates = [shut, *slopes], [lost, *slopes], [regained], [hidden], [hidden, in_late]
            shut, lost, regained, hidden, in_late = gated = [self._add(rate) for rate in rates]
            self.gated += [] if model.shared_access else gated
            self.states += [
                state._replace(hidden=hidden if k < late else in_late)
                for k, state in enumerate(states)
            ]
            self.moves += [
                Move(source + first * (source < size), target + first * (target < size), chance)
                for source, target, chance in moves
            ]
            worse = [(first - size + k, first + k) for k in range(size)]
            self.entry += [Move(*pair, shut) for pair in worse]
            changes += [Move(*pair[::-1], regained) for pair in worse]
            changes += [Move(*pair, lost) for pair in worse]
        self.moves += changes

    def _schedule(self) -> None:
        """Multipliers of the routine odds of a test, by bin, and the extra test on leaving."""
        times = [f"_{b}" for b in range(self.grid.time_bins[-1] + 1)]
        gaps = [f"_{b}" for b in range(self.grid.gap_bins[-1] + 1)]
        self.time_effects = self._apart("testing_over_time", times, logistic=False)
        self.gap_effects = self._apart("testing_since_last", gaps, logistic=False)
        # For those who leave alive, and for those who die.
        self.last_visit = self._apart("last_visit", ["", "_dying"], logistic=True)

    def _classes(self) -> None:
        """Each class after the first has a size, and shifts some predictors."""
        model = self.specification
        self.class_sizes = [self._add([], logistic=False)]
        self.class_terms: list[tuple[int, int, int]] = []  # class, predictor, parameter
        shifted = {"class_testing": {state.testing for state in self.states if state.scheduled}}
        if model.class_onset:
            false = [self.states[0].positive] * (model.false_positives is None)
            shifted["class_onset"] = {ONSET, self.prevalence, *false}
        for c in range(1, model.classes):
            size = self._parameter(f"class_size_{c + 1}", "class_size")
            self.class_sizes.append(self._add([size], logistic=False))
            for block, predictors in shifted.items():
                shift = self._parameter(f"{block}_{c + 1}", block)
                self.class_terms += [(c, predictor, shift) for predictor in sorted(predictors)]

    def _rates(self, key: str, block: str, names: list[str]) -> list[int]:
        """A predictor for each name, with a level of its own and the slopes of all."""
        levels = [self._parameter(name, block) for name in names]
        slopes = self._slopes(key, block)
        return [self._add([level, *slopes]) for level in levels]

    def _apart(self, key: str, suffixes: list[str], logistic: bool) -> list[int]:
        """A predictor for each suffix, with a level and slopes of its own, if the part is used."""
        names = [key + suffix for suffix in suffixes] if key in self._columns else []
        own = [[self._parameter(name, key), *self._slopes(key, key, name)] for name in names]
        return [self._add(parameters, logistic=logistic) for parameters in own]

    def _slopes(self, key: str, block: str, prefix: str = "") -> list[int]:
        rows = [feature.name for feature in self.features]
        return [
            self._parameter(f"{prefix or block}_{name}", block, rows.index(name))
            for name in self._columns[key]
        ]

    def _parameter(self, name: str, block: str, feature: int = 0) -> int:
        self.parameters.append(Parameter(name, block, feature))
        return len(self.parameters) - 1

    def _add(self, parameters: list[int], offset: float = 0.0, logistic: bool = True) -> int:
        self.predictors.append(parameters)
        self.offsets.append(offset)
        self.logistic.append(logistic)
        return len(self.predictors) - 1
