"""The recursions against a sum over every path of stages."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.hmm import OPTIONS, small_cohort
from underdx.cohort.panel import ENDED, NEGATIVE, UNTESTED
from underdx.hmm.counterfactual import coupled_diagnosis, retested_diagnosis
from underdx.hmm.engines.autograd import TorchEngine
from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.posterior import emissions, forward, smoothed
from underdx.hmm.problem import Problem
from underdx.hmm.starting import starting_point


def paths(rates, history):
    """Each path that one person can take, its chance, and the chance of each of their results."""
    entry, hazard, progression, testing, sensitivity = (
        array[:, 0] for array in vars(rates).values()
    )
    for path in product(range(len(entry)), repeat=len(history)):
        chance = entry[path[0]]
        for t in range(1, len(path)):
            onward = [hazard[t], *progression, 0][path[t - 1]]
            chance *= {0: 1 - onward, 1: onward}.get(path[t] - path[t - 1], 0)
        if chance:
            seen = [
                {
                    state: testing[state] * sensitivity[state],
                    NEGATIVE: testing[state] * (1 - sensitivity[state]),
                    UNTESTED: 1 - testing[state],
                    ENDED: 1,
                }.get(result, 0)
                for state, result in zip(path, history, strict=True)
            ]
            yield path, chance, seen


def first_success(chances):
    return np.array(chances) * np.cumprod([1, *(1 - np.array(chances[:-1]))])


def enumerate_person(rates, reference, history, followed):
    testing, found = rates.testing[:, 0], rates.sensitivity[:, 0]
    shape = len(history), len(testing)
    filtered, whole = np.zeros(shape), np.zeros(shape)
    coupled, retested, likelihood = np.zeros(len(history)), np.zeros(len(history)), 0
    for path, chance, seen in paths(rates, history):
        joint = chance * np.prod(seen)
        likelihood += joint
        filtered[np.arange(len(path)), path] += chance * np.cumprod(seen)
        whole[np.arange(len(path)), path] += joint
        gained = np.maximum(reference - testing, 0) / (1 - testing) * found
        coupled += joint * first_success(
            [gained[k] if r == UNTESTED else r > 0 for k, r in zip(path, history, strict=True)]
        )
        retested += joint * first_success(
            [reference[k] * found[k] * (t < followed) for t, k in enumerate(path)]
        )
    filtered /= filtered.sum(axis=1, keepdims=True)
    return likelihood, filtered, whole / likelihood, coupled / likelihood, retested / likelihood


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", OPTIONS)
def test_recursions_equal_enumeration(name, seed):
    rng = np.random.default_rng(seed)
    panel, model = small_cohort(name, seed)
    chosen = np.r_[np.flatnonzero(panel.diagnosed)[:10], np.flatnonzero(~panel.diagnosed)[:10]]
    whole = Problem.build(panel, model)
    theta = starting_point(whole) + rng.normal(0, 0.7, len(whole.structure.names))
    problem = whole.take(chosen, rng.uniform(0, 3, len(chosen)))
    rates, histories = problem.structure.rates(theta, problem.matrix), problem.histories
    # Above some people's own rates and below others'.
    reference = rng.uniform(0, 1, rates.testing.shape)
    followed = panel.followed[chosen]

    expected = [
        enumerate_person(rates.take([i]), reference[:, i], histories[:, i], followed[i])
        for i in range(len(chosen))
    ]
    likelihood, filtered, posterior, coupled, retested = (
        np.stack(part, axis=-1) for part in zip(*expected, strict=True)
    )
    close = {"rtol": 0, "atol": 1e-10}
    past = forward(rates, emissions(rates, histories))
    assert_allclose(past.log_likelihood, np.log(likelihood), **close)
    assert_allclose(past.filtered, filtered, **close)
    assert_allclose(smoothed(rates, histories), posterior, **close)
    assert_allclose(coupled_diagnosis(rates, reference, histories), coupled, **close)
    assert_allclose(retested_diagnosis(rates, reference, histories, followed), retested, **close)
    for engine in (CompiledEngine, TorchEngine):
        total = problem.weights @ np.log(likelihood)
        assert_allclose(engine(problem).evaluate(theta)[0], total, **close)


def test_a_long_improbable_history_does_not_underflow():
    panel, model = small_cohort("simulation", 0, intervals=240)
    results = panel.results.copy()
    results[0] = NEGATIVE
    problem = Problem.build(replace(panel, results=results), model)
    theta = starting_point(problem)
    theta[problem.structure.names.index("testing_none")] = -6
    rates = problem.structure.rates(theta, problem.matrix)
    each = forward(rates, emissions(rates, problem.histories)).log_likelihood
    assert each[0] < np.log(1e-308)
    value, gradient = CompiledEngine(problem).evaluate(theta)
    assert value == pytest.approx(each.sum(), rel=1e-12)
    assert_allclose(gradient, TorchEngine(problem).evaluate(theta)[1], rtol=1e-8, atol=1e-8)
