"""`structure: auto`, the check that hides tests and exact timing, against simulated truth."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import underdx
from underdx.cohort.hiding import go_on_after_diagnosis, with_tests_hidden
from underdx.config.run import resolve
from underdx.config.study import resolve_study
from underdx.hmm.auto import averaging
from underdx.hmm.auto.rehearsal import Rehearsal
from underdx.hmm.auto.samples import evenly
from underdx.hmm.auto.search import Candidate
from underdx.hmm.continuation import with_later_tests
from underdx.hmm.diagnostics.identification import fit_notices
from underdx.hmm.diagnostics.information import covariance_of
from underdx.hmm.fitting import Refitter, fit
from underdx.hmm.model import FittedModel
from underdx.hmm.problem import Problem
from underdx.hmm.specification import Specification
from underdx.hmm.timeline import Grid
from underdx.reporting.model_methods import model_sentences
from underdx.reporting.structure import choice_summary, evidence_table
from underdx.simulation.continuous import SCHEDULED, Population, World
from underdx.simulation.example import example_frames

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.xdist_group("auto")]
STUDY = {"onset": "x + a", "testing": "a", "reference": {"a": 0}}
EXACT = {"timing": "exact", "prompted": True, "onset_stage": 1, "hazard": "weibull"}
EXACT |= {"washout_months": 0, "starts": 1}


def simulated(world, people, seed=1):
    """The records, and the true incidence of those very people among the underserved."""
    population = Population(world, people, np.random.default_rng(seed))
    truth = np.mean([population.counterfactual()[population.a == 1] for _ in range(8)])
    return population.records(), truth


def corrected(analysis):
    outcomes = analysis.impute()[analysis.cohort.panel.covariates["a"] == 1]
    return np.average(outcomes["p_counterfactual"], weights=outcomes["weight"])


@pytest.fixture(scope="module")
def scheduled():
    records, truth = simulated(replace(SCHEDULED, after_diagnosis=True), 8000)
    return underdx.fit(*records, **STUDY, structure="auto"), truth, records


def test_auto_finds_the_schedule_and_the_classes_and_the_truth(scheduled):
    analysis, truth, _ = scheduled
    chosen = analysis.model.specification
    assert chosen.testing_since_last == "a"
    assert chosen.classes > 1
    assert sum(member.weight for member in analysis.model.members) == pytest.approx(1)
    assert analysis.model.rehearsal == pytest.approx(1, abs=0.1)
    # The ratio's SD over studies of this size is about 0.03.
    assert corrected(analysis) == pytest.approx(truth, rel=0.08)
    outcomes = analysis.impute()
    assert outcomes["p_counterfactual"].between(outcomes["diagnosed"], 1).all()
    assert_allclose(analysis.stages().iloc[:, 2:].sum(axis=1), 1)


def test_a_fixed_model_misfits_a_schedule_and_names_auto(scheduled):
    warnings = underdx.fit(*scheduled[2], **STUDY, starts=1).warnings
    misfits = [warning for warning in warnings if "misfits" in warning]
    assert misfits
    assert all("model.structure: auto" in warning for warning in misfits)


def test_the_average_is_that_of_the_structures_table_and_is_told_in_words(scheduled):
    analysis = scheduled[0]
    table, summary, outcomes = analysis.structures(), analysis.model.summary(), analysis.impute()
    mean = np.average(outcomes["p_counterfactual"], weights=outcomes["weight"])
    assert table["weight"] @ table["corrected"] == pytest.approx(mean)
    assert "the time since the last test" in choice_summary(summary, table)[0]
    verdicts = dict(evidence_table(summary).to_numpy())
    assert verdicts["2 classes of attenders"] == "Very strong evidence for"
    text = " ".join(model_sentences(summary, ["early", "late"]))
    assert f"{analysis.model.specification.classes} unobserved classes" in text


def test_an_averaged_model_is_saved_whole(scheduled, tmp_path):
    analysis = scheduled[0]
    analysis.model.save(tmp_path / "model.json")
    loaded = FittedModel.load(tmp_path / "model.json")
    assert loaded.summary() == analysis.model.summary()
    assert replace(analysis, model=loaded).impute().equals(analysis.impute())
    settings = Specification.from_settings(loaded.summary()["model"])
    unsaid = {"chosen": True, "steps_per_interval": None, "selection_ratio": ()}
    assert replace(settings.against({"a": 0}), **unsaid) == loaded.specification


def test_resamples_draw_structures_by_their_weights(scheduled):
    model, panel = scheduled[0].model, scheduled[0].cohort.panel
    refitter, rng = Refitter(model, panel), np.random.default_rng(0)
    drawn = [refitter._draw(rng.poisson(1, 50))[0] for _ in range(2000)]
    shares = [np.mean([each is member for each in drawn]) for member in model.members]
    assert_allclose(shares, [member.weight for member in model.members], atol=0.04)
    fold = refitter.fit(1.0 * (np.arange(len(panel)) % 4 > 0))
    assert [each.weight for each in fold.members] == [each.weight for each in model.members]
    refit = refitter.resample(rng.poisson(1, len(panel)).astype(float))
    assert [member.weight for member in refit.members] == [1]
    assert refit.parameters().keys() == model.parameters().keys()


def test_auto_leaves_the_keys_that_were_set():
    given = {"tied": True, "hazard": "piecewise", "classes": 1, "sensitivity": 1, "prompted": False}
    given |= {"testing_since_last": 0, "onset_stage": 0, "timing": "intervals"}
    records = simulated(SCHEDULED, 2000)[0]
    model = underdx.fit(*records, **STUDY, **given, structure="auto").model
    for member in (model, *model.others):
        settings = member.specification.settings() | {"sensitivity": 1}
        assert {key: settings[key] for key in given} == given
        assert member.specification.sensitivity == (1, 1)


def test_a_config_remembers_what_was_set_however_often_it_is_resolved():
    model = {"onset": "a", "testing": "a", "structure": "auto", "tied": True}
    source = {"kind": "tables", "people": "p.csv", "events": "e.csv"}
    given = {"model": model, "reference": {"a": 0}, "source": source}
    study = resolve({"studies": {"s": given}})["studies"]["s"]
    assert "tied" not in study["model"]["choose"]
    assert "hazard" in study["model"]["choose"]
    assert (study["washout_months"], study["model"]["timing"]) == (0, "exact")
    assert resolve_study(given | {"model": study["model"]})["model"] == study["model"]
    assert resolve_study(given | {"washout_months": 6})["washout_months"] == 6


def test_thin_data_fall_back_and_say_so():
    analysis = underdx.fit(*simulated(World(), 200)[0], **STUDY, structure="auto")
    assert any("too few diagnoses to choose" in warning for warning in analysis.warnings)
    assert analysis.model.specification.sensitivity == (1, 1)
    assert len(analysis.model.members) == 1


def test_exact_timing_does_not_depend_on_the_interval():
    records, truth = simulated(World(leaving=0.12), 25_000)
    found = [
        corrected(underdx.fit(*records, **STUDY, **EXACT, interval_months=m, intervals=60 // m))
        for m in (1, 6, 12)
    ]
    assert np.ptp(found) < 0.01 * truth
    assert found[1] == pytest.approx(truth, rel=0.05)


def test_death_by_stage_is_recovered_or_else_varied():
    records, truth = simulated(World(death=0.03, death_ratio=6), 20_000)
    analysis = underdx.fit(*records, **STUDY, **EXACT, death_ratio="estimate")
    for stage, ratio in (("early", 1), ("late", 6)):
        row = analysis.summary().loc[f"death_ratio_{stage}"]
        assert abs(row["estimate"] - np.log(ratio)) < 3 * row["standard_error"]
    assert corrected(analysis) == pytest.approx(truth, rel=0.05)
    grid = {"test_sensitivity": [1], "progression_ratio": [1], "death_ratio": [3]}
    grid["selection_ratio"] = []
    few = [table[table["id"] < 2000] for table in records]
    varied = underdx.fit(*few, **STUDY, **EXACT, sensitivity_analysis=grid).sensitivity()
    assert varied["death_ratio"].fillna(1).tolist() == [1, 3]
    assert varied["converged"].all()


def test_steps_are_no_finer_than_the_recorded_days(scheduled):
    panel, model = scheduled[0].cohort.panel, scheduled[0].model.specification
    assert Grid.suited_to(panel, model).per_interval > 1
    days = np.floor(np.ceil(panel.visits.day / panel.width) * panel.width)
    coarse = replace(panel, visits=replace(panel.visits, day=days))
    assert Grid.suited_to(coarse, model).per_interval == 1


def test_records_with_one_result_a_window_are_not_taken_for_false_positives():
    """In steps of two months, `auto` imputed a tenth more than the true model here."""
    true_formula = "age + sex + diabetes"
    study = {"onset": true_formula, "testing": true_formula, "reference": {"diabetes": 1}}
    records = example_frames(10_000)
    auto, true = (underdx.fit(*records, **study, structure=s) for s in ("auto", "fixed"))
    assert auto.model.structure.grid.per_interval == 1
    assert auto.model.specification.false_positives == 0
    found, expected = (each.impute()["p_counterfactual"].mean() for each in (auto, true))
    assert found == pytest.approx(expected, rel=0.03)


def test_drawn_tests_after_a_diagnosis_are_like_the_real_ones(scheduled):
    panel, rng = scheduled[0].cohort.panel, np.random.default_rng(0)
    drawn = with_later_tests(panel, scheduled[0].model, rng)
    real, made = ((p.visits.until_diagnosis() < 0).sum() for p in (panel, drawn))
    assert made == pytest.approx(real, rel=0.25)
    assert (with_tests_hidden(drawn, np.ones(len(panel)), rng).results == panel.results).all()


def test_there_is_no_rehearsal_if_the_records_stop_at_the_diagnosis(scheduled):
    panel, model = scheduled[0].cohort.panel, scheduled[0].model
    cut = replace(panel, visits=panel.visits.keeping(panel.visits.until_diagnosis() >= 0))
    assert go_on_after_diagnosis(panel)
    fitted = Candidate(Problem.rebuild(panel, model.structure), model.theta, 0)
    assert Rehearsal.of(cut, np.ones(len(cut)), fitted, np.random.default_rng(0)) is None


def test_a_shortfall_is_made_up_only_where_wavering_results_can_explain_it():
    rehearsal = Rehearsal(None, None, None, truth=100, found=60, error=1e-6)

    def corrected_over_truth(before, wavering):
        return 0.6 + rehearsal.factor(before - 1, wavering)[0] * (before - 0.6)

    assert corrected_over_truth(1.2, 0) == pytest.approx(1)
    assert corrected_over_truth(0.9, 1) == pytest.approx(1)
    assert corrected_over_truth(0.9, 0) == pytest.approx(0.9)
    assert corrected_over_truth(0.8, 1) == pytest.approx(0.95)
    assert corrected_over_truth(0.62, 1) == pytest.approx(0.64)
    assert replace(rehearsal, error=0.05).factor(0.04, 1) == (1, pytest.approx(0.05 / 0.44))


def test_treatment_after_a_diagnosis_does_not_inflate_the_correction(scheduled):
    _, truth, (people, events) = scheduled
    events = events.sort_values(["id", "time"], ignore_index=True)
    positive = events["result"] != "negative"
    treated = positive.groupby(events["id"]).cumsum() > positive
    events.loc[treated & (events["id"] % 2 == 0), "result"] = "negative"
    analysis = underdx.fit(people, events, **STUDY, structure="auto")
    assert any("Treatment after a diagnosis would explain" in text for text in analysis.warnings)
    assert analysis.model.shrinkage == 1
    assert corrected(analysis) == pytest.approx(truth, rel=0.08)


@pytest.fixture(scope="module")
def quick():
    records = simulated(World(after_diagnosis=True), 2500)[0]
    panel = underdx.fit(*records, **STUDY, **EXACT).cohort.panel
    settings = {"onset": "x + a", "testing": "a", "structure": "auto", "prompted": True}
    settings |= {"onset_stage": 1, "choose": ["tied", "sensitivity"]}
    return partial(fit, panel, Specification.from_settings(settings), reference={"a": 0}), panel


def test_weights_of_one_and_threads_change_nothing_and_the_seed_moves_the_rehearsal(quick):
    fitted, panel = quick
    model = fitted()
    assert model.shrinkage_error > 0
    for same in (fitted(weights=np.ones(len(panel))), fitted(threads=2)):
        assert (same.rehearsal, same.theta.tolist()) == (model.rehearsal, model.theta.tolist())
    assert fitted(seed=2).rehearsal != model.rehearsal


def test_a_leading_structure_whose_final_fit_fails_is_named(quick, monkeypatch):
    fitted, panel = quick
    leading, maximise = fitted().specification, averaging.maximise

    def failing(problem, *rest):
        if problem.structure.specification == leading:
            raise underdx.FitError("It did not converge.")
        return maximise(problem, *rest)

    monkeypatch.setattr(averaging, "maximise", failing)
    model = fitted()
    assert model.specification != leading
    problem = Problem.rebuild(panel, model.structure)
    notices = fit_notices(model, problem, covariance_of(model, problem))
    assert any("did not converge in their final fit" in notice.text for notice in notices)


@pytest.mark.parametrize("seed", range(3))
def test_an_even_sample_keeps_each_stratums_weight_and_its_tests(scheduled, seed):
    panel, rng = scheduled[0].cohort.panel, np.random.default_rng(seed)
    weights, strata = rng.uniform(0, 2, len(panel)), [panel.diagnosed, ~panel.diagnosed]
    shares, tests = evenly(panel, weights, strata, 300, rng), (panel.results == 0).sum(axis=1)
    assert np.count_nonzero(shares) <= 600
    assert_allclose(np.array(strata) @ shares, np.array(strata) @ weights)
    assert shares @ tests == pytest.approx(weights @ tests, rel=0.02)
