"""Each option recovers the truth of a cohort that was simulated under it."""

import numpy as np
import pytest
from scipy.special import expit, logit

from support.hmm import FOUR_STAGES, cohort, specification
from underdx.hmm.counterfactual import Imputer
from underdx.hmm.diagnostics.information import covariance_of, parameter_table
from underdx.hmm.fitting import fit
from underdx.hmm.problem import Problem

TIME = np.arange(1, 9)
SHARED = {"onset_x": 0.03, "onset_a": 0.3}
TIED = {"testing_intercept": -2, "testing_x": 0.015, "testing_a": -1}
AT_ZERO = np.exp(-0.03 * 50)  # the baseline is reported for x = 0


def hazards(values, first=1):
    return {f"baseline_hazard_{t}": v * AT_ZERO for t, v in enumerate(values, 1) if t >= first}


# Model settings, the simulation's changes, and the parameters that these imply.
CASES = {
    "case study": (
        {},
        {},
        {"testing_late": 0.7, "progression": 0.2, "late_at_entry": 0.3}
        | hazards(np.linspace(0.04, 0.02, 8)),
    ),
    "separate weibull": (
        {"hazard": "weibull", "tied": False, "entry_stage": 0},
        {"baseline": 0.03 * 1.5 * (TIME / 8) ** 0.5, "early_shift": 0.7, "beyond": [0.0]},
        {
            "weibull_scale": 0.03 * AT_ZERO,
            "weibull_shape": 1.5,
            "testing_none_intercept": -2,
            "testing_early_intercept": -1.3,
            "testing_early_a": -1,
            "progression": 0.2,
        },
    ),
    "given sensitivity": (
        {"sensitivity": {"early": 0.7, "late": 0.9}},
        {"sensitivity": [0.7, 0.9]},
        {"testing_late": 0.7, "progression": 0.2},
    ),
    "estimated sensitivity": (
        {"sensitivity": "estimate", "hazard": "weibull"},
        {"sensitivity": [0.7, 0.85], "baseline": np.full(8, 0.03)},
        {"sensitivity_early": 0.7, "sensitivity_late": 0.85, "progression": 0.2},
    ),
    "progression": (
        {"progression": "a"},
        {"progression_a": 0.5},
        {"progression_intercept": logit(0.2), "progression_a": 0.5},
    ),
    "late testing": (
        {"late_testing": "a"},
        {"late_a": -1.2},
        {"testing_late_intercept": logit(0.7), "testing_late_a": -1.2},
    ),
    "entry": (
        {"entry_prevalence": "x + a", "entry_stage": "a"},
        {"prevalence": lambda x, a: expit(-3 + 0.02 * x + 0.8 * a), "beyond_a": 0.6},
        {
            "entry_prevalence_intercept": -3,
            "entry_prevalence_x": 0.02,
            "entry_prevalence_a": 0.8,
            "late_at_entry_intercept": logit(0.3),
            "entry_stage_a": 0.6,
        }
        | hazards(np.linspace(0.04, 0.02, 8), first=2),
    ),
    "four stages": (
        {"stages": FOUR_STAGES, "late_from": "three"},
        {"progression": [0.3, 0.2, 0.4], "beyond": [0.5, 0.4, 0.3], "late_from": 3},
        {
            "progression": 0.3,
            "progression_from_two": 0.2,
            "progression_from_three": 0.4,
            "late_at_entry": 0.5,
            "past_two_at_entry": 0.4,
            "past_three_at_entry": 0.3,
            "testing_late": 0.7,
        },
    ),
    "spline": (
        {"hazard": "spline", "spline_df": 5},
        {"baseline": 0.03 * np.exp(0.5 * np.sin(2 * np.log(TIME)))},
        hazards(0.03 * np.exp(0.5 * np.sin(2 * np.log(TIME)))),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_parameters_and_counterfactual_incidence_are_recovered(name):
    settings, changes, truth = CASES[name]
    model = specification(**settings)
    panel, counterfactual = cohort(150_000, 1, model.stages, dropout=0.04, **changes)
    fitted = fit(panel, model)
    problem = Problem.build(panel, model)
    table = parameter_table(fitted, problem, covariance_of(fitted, problem)).set_index("parameter")

    for parameter, value in (SHARED | (TIED if model.tied else {}) | truth).items():
        estimate, error = table.loc[parameter, ["estimate", "standard_error"]]
        assert abs(estimate - value) < 4 * error, parameter
        assert error < 0.3 * abs(value), parameter

    imputed = Imputer(fitted, panel, {"a": 0}, "coupled").impute(np.random.default_rng(0))
    underserved, old = panel.covariates["a"] == 1, panel.covariates["x"] > 55
    assert counterfactual[underserved].mean() > 1.1 * panel.diagnosed[underserved].mean()
    for group in (underserved & old, underserved & ~old, ~underserved):
        true = counterfactual[group].mean()
        error = np.sqrt(true * (1 - true) / group.sum())
        assert abs(imputed.probability[group].mean() - true) < 3.5 * error


def test_standard_errors_match_the_spread_over_replicates():
    model, tables = specification(hazard="weibull"), []
    for seed in range(80):
        panel = cohort(8000, seed, baseline=np.full(8, 0.03))[0]
        fitted, problem = fit(panel, model), Problem.build(panel, model)
        tables.append(parameter_table(fitted, problem, covariance_of(fitted, problem)))
    spread = np.std([table["estimate"] for table in tables], axis=0, ddof=1)
    errors = np.nanmedian([table["standard_error"] for table in tables], axis=0)
    # The SD of 80 values is known to 8%.
    np.testing.assert_allclose(errors, spread, rtol=0.28)
