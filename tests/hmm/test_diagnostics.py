import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import underdx
from support.hmm import cohort, specification
from underdx.cohort.panel import NEGATIVE, UNTESTED
from underdx.core.notices import CAUTION, MINOR
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.diagnostics.lasting import missed_table
from underdx.hmm.diagnostics.overlap import overlap
from underdx.hmm.diagnostics.refits import under_assumptions, with_progression_group
from underdx.hmm.diagnostics.review import review_fit
from underdx.hmm.diagnostics.robustness import Correction, progression_profile, sensitivity_analysis
from underdx.hmm.fitting import fit
from underdx.hmm.model import Start
from underdx.simulation.continuous import Population, World

CORRECTION = Correction({"a": 0}, "coupled", ["a"], "1", 1)


@pytest.fixture(scope="module")
def sound():
    panel, truth = cohort(60_000, 1)
    model = fit(panel, specification(starts=4))
    return panel, truth, model, *review_fit(model, panel, ["a"])


def warnings(panel, kind, **settings):
    notices = review_fit(fit(panel, specification(**settings)), panel, ["a"])[1]
    return " ".join(notice.sentence() for notice in notices if notice.kind == kind)


def overlap_warnings(model, panel, reference):
    imputer = Imputer(model, panel, reference, "coupled")
    return {
        n.kind: n.count for n in overlap(imputer, imputer.impute(outcome_stream(1)), reference)[1]
    }


def test_a_sound_cohort_raises_no_warning(sound):
    panel, _, model, tables, notices = sound
    assert notices == []
    assert overlap_warnings(model, panel, {"a": 0}) == {}
    assert 0.6 < tables["goodness_of_fit"]["z"].std() < 1.3


def test_every_breakdown_of_the_fit_adds_up_to_the_cohort(sound):
    panel, table = sound[0], sound[3]["goodness_of_fit"]
    sums = table[table["level"] != "all"].groupby(["event", "by"])["observed"].sum()
    assert set(sums["diagnosis"]) == {panel.diagnosed.sum()}
    assert set(sums["negative_test"]) == {(panel.results == NEGATIVE).sum()}
    again = (panel.results[:, :-1] == NEGATIVE) & (panel.results[:, 1:] == NEGATIVE)
    cell = table.query("by == 'since_negative' and level == '1' and event == 'negative_test'")
    assert cell["observed"].item() == again.sum()


def test_prevalence_matches_the_onset_that_was_simulated(sound):
    panel, table = sound[0], sound[3]["prevalence"]
    risk = np.exp(0.03 * (panel.covariates["x"] - 50) + 0.3 * panel.covariates["a"]).to_numpy()
    ill = 1 - np.cumprod(1 - np.linspace(0.04, 0.02, 8)[:, None] * risk, axis=0).mean(axis=1)
    everybody = table[table["group"] == "all"]
    np.testing.assert_allclose(everybody.groupby("interval")["share"].sum(), ill, atol=0.012)
    last = everybody.query("interval == 8 and status == 'diagnosed'")
    assert last["count"].tolist() == np.bincount(panel.diagnosis_stage)[1:].tolist()


def test_the_profile_agrees_with_the_standard_error(sound):
    panel, _, model, tables, _ = sound
    estimate, error = tables["information"].set_index("parameter").loc["progression"].iloc[:2]
    table, notices = progression_profile(model, panel, CORRECTION, error)
    profile = table[table["group"] == "all"]
    z = (logit(profile["progression"]) - logit(estimate)) * estimate * (1 - estimate) / error
    np.testing.assert_allclose(profile["deviance"], z**2, rtol=0.15, atol=1e-3)
    assert notices == []


def test_the_grid_finds_the_truth_at_the_true_assumptions():
    panel, truth = cohort(100_000, 2, sensitivity=[0.7, 0.7], progression_a=np.log(2))
    model = fit(panel, specification())
    grid = {"attribute": "a", "test_sensitivity": [1, 0.7], "progression_ratio": [1, 2]}
    grid["selection_ratio"] = []
    table = sensitivity_analysis(model, panel, CORRECTION, grid)[0].query("group == 'a=1'")
    true = truth[panel.covariates["a"] == 1].mean()
    fitted = Imputer(model, panel, {"a": 0}, "coupled").impute(outcome_stream(1)).probability
    assert table["corrected"].iloc[0] == pytest.approx(
        fitted[panel.covariates["a"] == 1].mean(), 1e-4
    )
    assert (table["corrected"] - true).abs().argmin() == 3
    assert table["corrected"].iloc[3] == pytest.approx(true, rel=0.02)
    refit = under_assumptions(model, with_progression_group(panel, "a", 0), "a", 0.7, 2)
    assert refit.parameters()["progression_assumed to progress differently"] == pytest.approx(
        np.log(2)
    )


def test_boundaries_and_a_binding_constraint_are_named():
    assert "past the first stage at 0%" in warnings(cohort(8000, 3, beyond=[0.0])[0], "boundary")
    assert "late disease prompts a test" in warnings(cohort(8000, 3, late=0.05)[0], "constraint")


def test_the_priors_do_not_count_against_the_cost_of_the_constraint():
    text = warnings(cohort(4000, 3, late=0.05)[0], "constraint", testing_over_time="a")
    # Fits with and without the constraint differ by 6.0.
    assert float(re.search(r"at least (\S+) higher", text)[1]) == pytest.approx(6.0, abs=0.1)


def test_a_level_with_no_diagnosis_is_named_and_spoils_no_other_interval():
    panel = cohort(8000, 4)[0]
    rare = ~panel.diagnosed & (np.arange(len(panel)) < 100)
    panel = replace(panel, covariates=panel.covariates.assign(rare=rare.astype(float)))
    tables, notices = review_fit(fit(panel, specification(onset="x + a + rare")), panel)
    assert any("effect of rare on the risk of the disease" in notice.text for notice in notices)
    errors = tables["information"].set_index("parameter")["standard_error"]
    assert np.isnan(errors["onset_rare"])
    assert errors[["onset_x", "onset_a", "progression"]].lt(0.1).all()


def test_a_baseline_hazard_far_from_the_data_keeps_its_interval_on_the_log_scale():
    panel = cohort(8000, 4)[0]
    panel = replace(panel, covariates=panel.covariates.assign(year=panel.covariates["x"] + 1950))
    table = review_fit(fit(panel, specification(onset="year + a")), panel)[0]["information"]
    row = table.set_index("parameter").loc["baseline_hazard_1"]
    error = row["standard_error"] / row["estimate"]
    assert error > 3
    assert np.log(row["upper"] / row["estimate"]) == pytest.approx(1.96 * error, rel=1e-3)


def test_a_weak_combination_is_named():
    panel = cohort(1500, 5, sensitivity=[0.8, 0.8])[0]
    text = warnings(panel, "weak", tied=False, sensitivity="estimate", late_testing="a")
    assert "The records cannot tell apart" in text
    assert "the chance of a test" in text


def test_misfit_is_found_by_subgroup_and_by_time_since_a_test():
    panel = cohort(20_000, 6)[0]
    assert "negative tests of the group a=1. There are fewer" in warnings(
        panel, "misfit", testing="x"
    )
    results = panel.results.copy()
    results[:, 1:][(results[:, :-1] == NEGATIVE) & (results[:, 1:] == NEGATIVE)] = UNTESTED
    assert "fewer than it expects at 1 interval after a negative test" in warnings(
        replace(panel, results=results), "misfit"
    )


@pytest.mark.parametrize(("sensitivity", "misfits"), [(1.0, False), (0.6, True)])
def test_a_washout_is_not_taken_for_tests_that_miss_cases(sensitivity, misfits):
    panel = cohort(60_000, 7, sensitivity=[sensitivity] * 2)[0]
    results = panel.results.copy()
    # Six months reach half of the tests in the interval before a diagnosis.
    reached = np.random.default_rng(0).random((len(panel), 1)) < 0.5
    results[:, :-1][(results[:, 1:] > 0) & reached] = UNTESTED
    panel = replace(panel, results=results)
    table = review_fit(fit(panel, specification()), panel, washout_months=6)[0]["goodness_of_fit"]
    assert table.query("by == 'since_negative'")["misfit"].any() == misfits


def test_disagreeing_starts_are_reported(sound):
    panel, _, model, *_ = sound
    starts = (model.starts[0], Start(True, model.log_likelihood - 5, 0.61), Start(False, None, 0.1))
    (notice,) = review_fit(replace(model, starts=starts), panel)[1]
    assert "1 stopped at a lower maximum, with progression 0.61 and 1 did not" in notice.text


def test_a_poor_reference_is_reported(sound):
    panel, _, model, *_ = sound
    assert overlap_warnings(model, panel, {"a": 1}) == {
        "tested_more": (panel.covariates["a"] == 0).sum()
    }
    assert "few_at_reference" in overlap_warnings(model, panel, {"a": 0, "x": 85})


def test_a_small_group_that_is_tested_far_more_is_named():
    panel = cohort(8000, 4)[0]
    rng, results = np.random.default_rng(0), panel.results.copy()
    kind = np.where(rng.random(len(panel)) < 0.04, 2, panel.covariates["a"])
    results[(kind == 2)[:, None] & (results == UNTESTED)] = NEGATIVE
    covariates = panel.covariates.assign(a=pd.Categorical(kind), clinic=1.0 * (kind == 2))
    panel = replace(panel, results=results, covariates=covariates)
    imputer = Imputer(fit(panel, specification()), panel, {"a": 0}, "coupled")
    notices = overlap(imputer, imputer.impute(outcome_stream(1)), {"a": 0})[1]
    found = [(notice.group, notice.count, notice.gravity) for notice in notices]
    assert found == [("a=2", (kind == 2).sum(), CAUTION), ("clinic=1", None, MINOR)]


def test_more_testing_in_one_stage_alone_is_not_called_more_testing():
    panel = cohort(8000, 4, late_a=1.5)[0]
    assert overlap_warnings(fit(panel, specification(late_testing="a")), panel, {"a": 0}) == {}


def test_a_constraint_that_costs_next_to_nothing_gives_no_figure():
    panel = cohort(1500, 3, late=0.15)[0]
    text = warnings(panel, "constraint")
    assert "show no sign that late disease prompts a test" in text
    assert "higher" not in text


def drawn_by_result(ratio, **settings):
    """An analysis in which a = 1 keeps a negative test with chance 1 / ratio, and its truth."""
    world = World(testing=(1.2, 0.7), prompted=1e-9)
    population, rng = Population(world, 6000, np.random.default_rng(1)), np.random.default_rng(2)
    population.a = rng.permutation(population.a)  # so that the groups have equal risk
    people, events = population.records()
    negative = (events["result"] == "negative") & (events["id"].map(people["a"]) == 1)
    events = events[~negative | (rng.random(len(events)) < 1 / ratio)]
    study = {"onset": "x + a", "testing": "a", "reference": {"a": 0}, "subgroups": ["a"]}
    study |= {"timing": "exact", "onset_stage": 1, "hazard": "weibull", "washout_months": 0}
    grid = {"test_sensitivity": [1], "progression_ratio": [1]} | settings
    analysis = underdx.fit(people, events, **study, starts=1, sensitivity_analysis=grid)
    return analysis, population.counterfactual()[population.a == 1].mean()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_selection_is_doubted_and_its_range_and_equal_risk_reach_the_truth():
    analysis, truth = drawn_by_result(3)
    with pytest.warns(UserWarning, match="group a=1 are fewer, and more often positive"):
        table = analysis.sensitivity().query("group == 'a=1'")
    assert table["selection_ratio"].fillna(1).tolist() == [1, 2, 4]
    fitted, less, least = table["corrected"]
    assert fitted > 1.15 * truth
    assert least < truth < less
    assert table["equal_risk"].iloc[0] == pytest.approx(truth, rel=0.1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_less_testing_alone_is_not_taken_for_selection():
    table = drawn_by_result(1, selection_ratio=[1, 1.5])[0].sensitivity().query("group == 'a=1'")
    assert table["equal_risk"].isna().all()
    assert table["selection_ratio"].tolist()[1:] == [1, 1.5]
    assert table["corrected"].iloc[1] == pytest.approx(table["corrected"].iloc[0], rel=0.005)


def test_missed_diagnoses_are_split_into_lasting_disease_and_the_rest():
    panel = cohort(3000, 4)[0]
    for rate, kinds in ((0, []), (0.03, ["may_not_last"])):
        model = fit(panel, specification(false_positives=rate))
        imputed = Imputer(model, panel, {"a": 0}, "coupled").impute(outcome_stream(1))
        table, notices = missed_table(imputed, panel, ["a"])
        assert table["group"].tolist() == ["all", "a=1"]
        assert (table["passing"] > 1e-9).all() == bool(rate)
        np.testing.assert_allclose(table["lasting"] + table["passing"], 1)
        assert [notice.kind for notice in notices] == kinds
