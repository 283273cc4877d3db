"""The recursions against a sum over every class, path of stages and history.

The sums follow the manual's description, from the parameters' names. They share nothing with the
layout of the chain.
"""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from support.autograd import Autograd
from support.hmm import EXTENSIONS, OPTIONS, small_cohort
from underdx.cohort.panel import ENDED, NEGATIVE, UNTESTED
from underdx.hmm.chain import Chain
from underdx.hmm.diagnosis import coupled_diagnosis, retested_diagnosis
from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.posterior import filtered, smoothed
from underdx.hmm.problem import Problem
from underdx.hmm.starting import starting_point
from underdx.hmm.timeline import Timeline

STEPS = 4
CLOSE = {"rtol": 0, "atol": 1e-10}


class Person:
    def __init__(self, structure, theta, features, followed, share, died, earlier):
        self.model, self.stages = structure.specification, len(structure.specification.stages)
        self.theta = dict(zip(structure.names, theta, strict=True))
        self.x = dict(zip((f.name for f in structure.features), features, strict=True))
        self.baseline = np.exp(structure.basis @ theta[: structure.basis.shape[1]])
        self.followed, self.share, self.died, self.earlier = followed, share, died, earlier
        self.slopes, self.tested, self.positive, self.passes = map(
            cache, (self.slopes, self.tested, self.positive, self.passes)
        )

    def slopes(self, prefix):
        return sum(self.theta.get(f"{prefix}_{name}", 0) * x for name, x in self.x.items() if name)

    def linear(self, name, prefix=None):
        return self.theta.get(name, 0) + self.slopes(prefix or name)

    def risk(self, c):
        return self.slopes("onset") + self.theta.get(f"class_onset_{c + 1}", 0)

    def entry(self, c):
        model = self.model
        ill = min(self.baseline[0] * np.exp(self.risk(c)), 1 - 1e-9)
        if model.own_entry:
            shared = self.slopes("onset") * bool(model.entry_prevalence)
            ill = expit(self.linear("entry_prevalence") + self.risk(c) - shared)
        chances = [1 - ill]
        for name in ["late_at_entry", *(f"past_{s}_at_entry" for s in model.stages[1:-1])]:
            onward = expit(self.linear(name, "entry_stage")) if model.entry_stage else 0
            chances, ill = [*chances, ill * (1 - onward)], ill * onward
        return [*chances, ill]

    def onward(self, c, t, state):
        model, chances = self.model, np.zeros(self.stages + 1)
        staying = 1.0
        if 0 < state < self.stages:
            name = f"progression_from_{model.stages[state - 1]}" if state > 1 else "progression"
            chances[state + 1] = expit(self.linear(name, "progression"))
            staying -= chances[state + 1]
        well = staying * (state == 0)
        if state == 1 and model.regression:
            well = staying * expit(self.theta["regression"])
        chances[state] += staying - well
        new = well * min(self.baseline[t] * np.exp(self.risk(c)), 1 - 1e-9)
        chances[0] += well - new
        for k in range(self.stages, 1, -1) if model.onset_stage else ():
            skipping = new * expit(self.linear(f"{model.stages[k - 1]}_at_onset", "onset_stage"))
            chances[k], new = chances[k] + skipping, new - skipping
        chances[1] += new
        return chances

    def tested(self, c, t, state, gap):
        model = self.model
        late = state > model.stages.index(model.late_from)
        name = "testing"
        if not (model.tied or model.prompted):
            name = "testing_early" if state else "testing_none"
        shift = self.linear(f"testing_over_time_{t}") + self.linear(f"testing_since_last_{gap}")
        chance = expit(self.linear(name) + shift + self.theta.get(f"class_testing_{c + 1}", 0))
        if late:
            own = expit(self.linear("testing_late"))
            chance = 1 - (1 - chance) * (1 - own) if model.prompted else own
        elif state and model.prompted and not model.tied:
            prompt = expit(self.linear("prompted_early") + self.slopes("testing"))
            chance = 1 - (1 - chance) * (1 - prompt)
        if t == self.followed - 1 and (self.followed < STEPS or self.share < 1 or self.died):
            name = "last_visit_dying" if self.died else "last_visit"
            extra = expit(self.linear(name)) if model.last_visit else 0
            chance = 1 - (1 - chance * self.share) * (1 - extra)
        return chance

    def positive(self, c, state):
        if state:
            given = self.model.sensitivity[state - 1]
            return given or expit(self.theta[f"sensitivity_{self.model.stages[state - 1]}"])
        if self.model.false_positives is None:
            return expit(self.theta["false_positives"] + self.risk(c))
        return self.model.false_positives

    def alive(self, t, state):
        if not self.model.death_ratio or t >= self.followed:
            return 1
        ratio = 0
        if state:
            given = self.model.death_ratio[state - 1]
            name = f"death_ratio_{self.model.stages[state - 1]}"
            ratio = np.log(given) if given else self.theta[name]
        dying = expit(self.linear("death") + ratio)
        if t < self.followed - 1:
            return 1 - dying
        return dying if self.died else 1 - self.share * dying

    def access(self, name, level):
        """A chance that only those outside the reference have. Level 0 is full access."""
        return expit(self.theta[name + f"_{level + 1}" * (level > 1)]) * self.x["outside_reference"]

    def next_level(self, t):
        """(levels, levels): a step's changes of access, made one after another."""
        levels = self.model.access
        chances = np.eye(levels)
        for a in range(1, levels):
            changes = [(a, a - 1, "access_regained"), (a - 1, a, "access_lost")]
            for source, target, name in changes if t else [(a - 1, a, "shut_out")]:
                moving = chances[:, source] * self.access(name, a)
                chances[:, source] -= moving
                chances[:, target] += moving
        return chances

    def passes(self, level, state):
        """By result, the chance that a test gets past both barriers."""
        ratios = np.array([1, *(self.model.selection_ratio or [1] * self.stages), 0])
        kept = (ratios / ratios.max()) ** self.x.get("outside_reference", 0)
        if not (level and self.x["outside_reference"]):
            return kept
        suffix = f"_{level + 1}" * (level > 1)
        late = state > self.model.stages.index(self.model.late_from)
        return kept * expit(
            -self.theta["missed" + suffix] - late * self.theta["missed_late" + suffix]
        )

    def paths(self):
        """Each class and path, with its chance. A state is a stage at a level of access."""
        sizes = softmax(
            [self.theta.get(f"class_size_{c + 1}", 0) for c in range(self.model.classes)]
        )
        for c, size in enumerate(sizes):
            entry = np.kron(self.next_level(0)[0], self.entry(c))
            paths = {(k,): size * chance for k, chance in enumerate(entry)}
            for t in range(1, STEPS):
                onward = [self.onward(c, t, k) for k in range(self.stages + 1)]
                onward = np.kron(self.next_level(t), onward)
                paths = {
                    (*path, k): chance * step
                    for path, chance in paths.items()
                    for k, step in enumerate(onward[path[-1]])
                    if step
                }
            yield c, np.array([*paths]), np.array([*paths.values()])

    def seen(self, c, history):
        """(steps, states): the chance of each result of a history, death aside."""
        gap = 0 if np.isnan(self.earlier) else min(int(self.earlier) + 1, STEPS)
        over = expit(self.theta["overstaging"]) if self.model.overstaging else 0
        states = [*product(range(self.model.access), range(self.stages + 1))]
        chances = np.ones((STEPS, len(states)))
        for t, result in enumerate(history):
            for k, (level, state) in enumerate(states) if result != ENDED else ():
                tested, positive = self.tested(c, t, state, gap), self.positive(c, state)
                stage, wrong = max(state, 1), over * (state < self.stages)
                kept = tested * self.passes(level, state)
                seen = {
                    NEGATIVE: kept[0] * (1 - positive),
                    stage: kept[stage] * positive * (1 - wrong),
                    stage + 1: kept[stage + 1] * positive * wrong,
                }
                chances[t, k] = (seen | {UNTESTED: 1 - sum(seen.values())}).get(result, 0)
            gap = 1 if result == NEGATIVE else gap and min(gap + 1, STEPS)
        return chances

    def histories(self):
        for length in range(1, self.followed + 1):
            last = [*range(1, self.stages + 1), *[UNTESTED, NEGATIVE] * (length == self.followed)]
            for history in product(*[[UNTESTED, NEGATIVE]] * (length - 1), last):
                yield [*history, *[ENDED] * (STEPS - length)]


def enumerated(own, reference):
    """By history: its chance, the filtered and smoothed states, and equation 6 by step."""
    histories, steps = [*own.histories()], np.arange(STEPS)
    alive = np.array([[own.alive(t, k) for k in range(own.stages + 1)] for t in steps])
    past, whole = np.zeros((2, len(histories), *alive.shape))
    retested = np.zeros((len(histories), STEPS))
    for c, paths, chance in own.paths():
        # The chance of a first diagnosis in each step under the reference's testing, by path.
        found = np.zeros(paths.shape)
        for history in histories:
            found += np.outer(
                reference.seen(c, history)[steps, paths].prod(1), np.array(history) > 0
            )
        for h, history in enumerate(histories):
            stages = paths % (own.stages + 1)
            each = own.seen(c, history)[steps, paths] * alive[steps, stages]
            so_far = chance[:, None] * each.cumprod(axis=1)
            np.add.at(past[h], (steps, stages), so_far)
            np.add.at(whole[h], (steps, stages), so_far[:, -1:])
            retested[h] += so_far[:, -1] @ found
    likelihood = whole[:, 0].sum(axis=1)
    possible = likelihood > 0
    past, whole, retested, likelihood = (x[possible] for x in (past, whole, retested, likelihood))
    return (
        np.array(histories, dtype=np.int8)[possible].T,
        likelihood,
        np.moveaxis(past / past.sum(axis=2, keepdims=True), 0, -1),
        np.moveaxis(whole, 0, -1) / likelihood,
        retested.T / likelihood,
    )


# Follow-up in steps, the share of the last, death, and the steps since a test before the start.
FOLLOW_UP = [(4, 1.0, False, np.nan), (3, 0.4, False, 0.5), (4, 0.7, True, 2.2)]


@pytest.mark.parametrize(
    ("name", "follow_up"), [*product(OPTIONS, FOLLOW_UP[:2]), *product(EXTENSIONS, FOLLOW_UP)]
)
def test_recursions_equal_enumeration(name, follow_up):
    rng = np.random.default_rng(follow_up[0])
    whole = Problem.build(*small_cohort(name, 0))
    structure = whole.structure
    if not structure.specification.extended:
        follow_up = follow_up[0], 1.0, *follow_up[2:]
    theta = starting_point(whole) + rng.normal(0, 0.4, len(structure.names))
    # Only testing depends on `b`, and the reference is tested more in every way.
    row = [feature.name for feature in structure.features].index("b")
    for index, parameter in enumerate(structure.parameters):
        if parameter.feature == row:
            theta[index] = 1.0 if parameter.block.startswith("testing") else 0.5
    features = whole.matrix[:, [7, 7]]
    features[row] = -0.5, 1.0
    if structure.outside:
        features[structure.outside] = 1, 0
    own, reference = (Person(structure, theta, x, *follow_up) for x in features.T)
    histories, likelihood, past, posterior, retested = enumerated(own, reference)

    count = histories.shape[1]
    followed, share, died, earlier = (np.full(count, value) for value in follow_up)
    timeline = Timeline(histories, followed, share, (followed < STEPS) | (share < 1), died, earlier)
    matrices = [features[:, [k]].repeat(count, axis=1) for k in (0, 1)]
    chains = [Chain(structure, theta, matrix, timeline) for matrix in matrices]
    assert_allclose(chains[0].log_likelihood(), np.log(likelihood), **CLOSE)
    assert_allclose(filtered(chains[0]), past, **CLOSE)
    assert_allclose(smoothed(chains[0]), posterior, **CLOSE)
    assert_allclose(retested_diagnosis(*chains), retested, **CLOSE)
    # Over all histories, adding tests finds as many in each step as the reference's testing does.
    coupled = coupled_diagnosis(*chains)
    assert_allclose(coupled @ likelihood, retested @ likelihood, **CLOSE)
    assert (coupled >= 0).all()
    assert_allclose(coupled.sum(axis=0)[(histories > 0).any(axis=0)], 1, **CLOSE)
    assert_allclose(coupled_diagnosis(chains[0], chains[0]), histories > 0, **CLOSE)

    problem = Problem(structure, matrices[0], timeline, rng.uniform(0, 3, count), 0)
    total = problem.weights @ np.log(likelihood) - problem.prior.penalty(theta)
    for engine in (CompiledEngine, Autograd):
        assert_allclose(engine(problem).evaluate(theta)[0], total, rtol=1e-12)


@pytest.mark.parametrize("name", ["given sensitivity", "classes"])
def test_without_a_schedule_each_untested_step_gains_the_missing_chance_of_a_test(name):
    problem = Problem.build(*small_cohort(name, 1))
    rng, structure, steps = np.random.default_rng(1), problem.structure, np.arange(STEPS)
    theta = starting_point(problem) + rng.normal(0, 0.7, len(structure.names))
    theirs = problem.matrix.copy()
    theirs[[feature.name for feature in structure.features].index("b")] += rng.normal(0, 2, 300)
    people = np.flatnonzero(problem.timeline.last < 0)[:12]
    found = coupled_diagnosis(*(problem.chain(theta, people, m) for m in (None, theirs)))
    for i, first in zip(people, found.T, strict=True):
        own, other = (
            Person(structure, theta, m[:, i], *FOLLOW_UP[0]) for m in (problem.matrix, theirs)
        )
        history, expected, likelihood = problem.histories[:, i], np.zeros(STEPS), 0
        for c, paths, chance in own.paths():
            b, b_ref = (np.array([p.tested(c, 0, k, 0) for k in range(3)]) for p in (own, other))
            gained = np.maximum(b_ref - b, 0) / (1 - b) * [own.positive(c, k) for k in range(3)]
            now = np.where(history == UNTESTED, gained[paths], history > 0)
            not_yet = np.c_[np.ones(len(now)), (1 - now).cumprod(axis=1)[:, :-1]]
            joint = chance * own.seen(c, history)[steps, paths].prod(axis=1)
            expected, likelihood = expected + joint @ (now * not_yet), likelihood + joint.sum()
        assert_allclose(first, expected / likelihood, **CLOSE)


@pytest.mark.parametrize("name", ["simulation", "entry", "access"])
def test_rates_average_over_access_and_leave_a_shared_rate_exactly_shared(name):
    problem = Problem.build(*small_cohort(name, 0))
    theta = starting_point(problem) + np.random.default_rng(0).normal(0, 0.4)
    named = dict(zip(problem.structure.names, theta, strict=True))
    late = problem.chain(theta, slice(None)).rates().testing[2]
    if name == "access":
        missed = expit(named["shut_out"]) * expit(named["missed"] + named["missed_late"])
        outside = problem.matrix[problem.structure.outside]
        assert_allclose(late, expit(named["testing_late"]) * (1 - missed * outside))
    else:
        assert np.ptp(late) == 0


@pytest.mark.parametrize("name", ["simulation", "classes"])
def test_a_long_improbable_history_does_not_underflow(name):
    panel, model = small_cohort(name, 0, intervals=240)
    results = panel.results.copy()
    results[0] = NEGATIVE
    problem = Problem.build(replace(panel, results=results), model)
    theta = starting_point(problem)
    theta[problem.structure.predictors[problem.structure.states[0].testing][0]] = -8
    each = problem.chain(theta, slice(None)).log_likelihood()
    assert each[0] < np.log(1e-308)
    value, gradient = CompiledEngine(problem).evaluate(theta)
    assert value == pytest.approx(each.sum() - problem.prior.penalty(theta), rel=1e-12)
    assert_allclose(gradient, Autograd(problem).evaluate(theta)[1], rtol=1e-8, atol=1e-8)
