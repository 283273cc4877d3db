from dataclasses import replace

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from support.autograd import Autograd
from support.hmm import EXTENSIONS, OPTIONS, cohort, small_cohort, specification
from underdx.cohort.panel import UNTESTED
from underdx.hmm.engines import lanes
from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.engines.quadratic import best_step
from underdx.hmm.fitting import fit
from underdx.hmm.problem import Problem
from underdx.hmm.rates import HAZARD_CEILING
from underdx.hmm.starting import starting_point


def random_point(name, seed):
    rng = np.random.default_rng(seed)
    panel, model = small_cohort(name, seed, people=700)
    problem = Problem.build(panel, model).weighted(rng.poisson(1, len(panel)))
    return problem, starting_point(problem) + rng.normal(0, 0.5, len(problem.structure.names))


@pytest.mark.parametrize("name", OPTIONS | EXTENSIONS)
def test_gradients_agree_with_each_other_and_finite_differences(name):
    problem, theta = random_point(name, 1)
    engine = CompiledEngine(problem)
    value, gradient = engine.evaluate(theta)
    reference = Autograd(problem).evaluate(theta)
    assert value == pytest.approx(reference[0], rel=1e-12)
    assert_allclose(gradient, reference[1], rtol=1e-9, atol=1e-9)
    steps = 1e-6 * np.eye(len(theta))
    numeric = [
        (engine.evaluate(theta + d)[0] - engine.evaluate(theta - d)[0]) / 2e-6 for d in steps
    ]
    assert_allclose(gradient, numeric, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("name", OPTIONS)
def test_the_short_path_for_the_untested_agrees_with_autograd(name):
    problem, theta = random_point(name, 7)
    histories = problem.histories.copy()
    histories[:, ::2] = UNTESTED
    assert histories.shape[1] > 4 * lanes.LANES
    problem = replace(problem, timeline=replace(problem.timeline, results=histories))
    compiled, reference = (e(problem).evaluate(theta) for e in (CompiledEngine, Autograd))
    assert compiled[0] == pytest.approx(reference[0], rel=1e-12)
    assert_allclose(compiled[1], reference[1], rtol=1e-9, atol=1e-9)


def test_the_gradient_stays_right_where_the_hazard_is_clipped():
    problem, theta = random_point("case study", 2)
    theta[problem.structure.names.index("onset_x")] = 2.5
    assert (problem.chain(theta, slice(None)).rates().hazard == HAZARD_CEILING).mean() > 0.05
    compiled, reference = (e(problem).evaluate(theta) for e in (CompiledEngine, Autograd))
    assert compiled[0] == pytest.approx(reference[0], rel=1e-7)
    assert_allclose(compiled[1], reference[1], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", ["everything", "all extensions"])
def test_outer_products_are_those_of_each_persons_gradient(name):
    whole, theta = random_point(name, 3)
    problem, (mean, precision) = whole.take(np.arange(40), np.ones(40)), whole.prior
    each = np.array(
        [CompiledEngine(problem.weighted(only)).evaluate(theta)[1] for only in np.eye(40)]
    )
    each += precision @ (theta - mean)
    products = CompiledEngine(problem).slope(theta, True).products - precision
    assert_allclose(products, (each.T * problem.weights) @ each, atol=1e-10)


@pytest.mark.parametrize("name", OPTIONS)
def test_engines_reach_the_same_optimum(name):
    panel, model = small_cohort(name, 4, people=4000, intervals=5)
    compiled, reference = (fit(panel, replace(model, engine=e)) for e in ("compiled", "torch"))
    assert compiled.log_likelihood == pytest.approx(reference.log_likelihood, abs=0.005)
    # Rates, not coefficients: those of a rate that has reached 1 are arbitrary.
    for part, expected in vars(reference.rates(panel.covariates)).items():
        assert_allclose(getattr(compiled.rates(panel.covariates), part), expected, atol=0.003)


def test_engines_reach_the_same_optimum_with_every_extension():
    panel, model = small_cohort("all extensions", 4, people=1500)
    problem = Problem.build(panel, model)
    compiled, reference = (
        engine(problem).maximise(starting_point(problem)) for engine in (CompiledEngine, Autograd)
    )
    assert compiled.converged and reference.converged
    assert compiled.log_likelihood == pytest.approx(reference.log_likelihood, abs=0.02)


@pytest.mark.parametrize("settings", [{}, {"classes": 2, "testing_since_last": "a"}])
def test_threads_do_not_change_a_single_digit(settings):
    panel = cohort(40_000, 5)[0]
    one, two = (fit(panel, specification(**settings), threads=threads) for threads in (1, 2))
    assert one.theta.tolist() == two.theta.tolist()


def test_vector_exp_and_log_match_numpy():
    @njit
    def both(values, out):
        for row in range(len(values)):
            lanes.put(out, 2 * row, lanes.exp(lanes.get(values, row)))
            lanes.put(out, 2 * row + 1, lanes.log(lanes.get(out, 2 * row)))

    rng = np.random.default_rng(6)
    values = rng.normal(0, 1, (50, lanes.LANES)) * np.geomspace(1e-3, 150, 50)[:, None]
    out = np.empty((100, lanes.LANES))
    both(values, out)
    assert_allclose(out[::2], np.exp(values), rtol=1e-13)
    assert_allclose(out[1::2], np.log(out[::2]), rtol=1e-15, atol=1e-15)


@pytest.mark.parametrize("seed", range(10))
def test_constrained_steps_match_scipy(seed):
    rng = np.random.default_rng(seed)
    root, gradient = rng.normal(size=(9, 6)), 5 * rng.normal(size=6)
    curvature, rows, least = root.T @ root, rng.normal(size=(5, 6)), -rng.uniform(0, 0.3, 5)
    expected = minimize(
        lambda s: s @ curvature @ s / 2 - gradient @ s,
        np.zeros(6),
        constraints={"type": "ineq", "fun": lambda s: rows @ s - least},
        tol=1e-12,
    )
    assert_allclose(best_step(gradient, curvature, rows, least), expected.x, atol=1e-4)
