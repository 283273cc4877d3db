import json
import pickle
import warnings

import numpy as np
import pytest
from sklearn.tree import DecisionTreeClassifier

import underdx
from underdx.simulation.example import example_frames

MODEL = {"onset": "age + sex + diabetes", "testing": "age + sex + diabetes"}


@pytest.fixture(scope="module")
def frames():
    return example_frames(3000)


@pytest.fixture(scope="module")
def analysis(frames):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return underdx.fit(*frames, **MODEL, reference={"diabetes": 1}, hazard="weibull")


def test_the_outcome_merges_with_the_callers_table(frames, analysis):
    merged = frames[0].merge(analysis.impute(), on="id")
    assert len(merged) == analysis.model.people
    with_diabetes = merged["diabetes"] == 1
    assert (merged["p_counterfactual"] == merged["diagnosed"])[with_diabetes].all()
    assert (merged["p_counterfactual"] > merged["diagnosed"])[~with_diabetes].mean() > 0.5


@pytest.mark.filterwarnings("error::underdx.api.DiagnosticWarning")
def test_a_large_sound_cohort_raises_no_warning_under_the_default_washout():
    settings = {"reference": {"diabetes": 1}, "subgroups": ["diabetes", "sex"], "bootstraps": 0}
    analysis = underdx.fit(*example_frames(100_000), **MODEL, **settings)
    for step in (analysis.impute, analysis.profile, analysis.validate):
        step()


def test_numeric_ids_come_back_as_numbers(frames):
    people, events = frames
    numbers = dict(zip(people["id"], range(10**18, 10**18 + len(people)), strict=True))
    people, events = (table.assign(id=table["id"].map(numbers)) for table in (people, events))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ids = underdx.fit(people, events, **MODEL, reference={"diabetes": 1}).impute()["id"]
    assert ids.isin(people["id"]).all()
    assert ids.is_unique


def test_filtered_and_smoothed_stages_meet_at_the_end_of_a_history(analysis):
    smoothed, filtered = analysis.stages("all"), analysis.stages("past")
    np.testing.assert_allclose(smoothed[["no_disease", "early", "late"]].sum(axis=1), 1)
    last = [table.groupby("id").last() for table in (smoothed, filtered)]
    np.testing.assert_allclose(*last, atol=1e-12)
    assert not np.allclose(smoothed["early"], filtered["early"])


def test_bad_settings_are_named(frames, analysis):
    with pytest.raises(underdx.InputError, match="Did you mean 'intervals'"):
        underdx.fit(*frames, **MODEL, reference={"diabetes": 1}, interval=5)
    with pytest.raises(underdx.InputError, match="Use one of female, male"):
        underdx.fit(*frames, **MODEL, reference={"sex": "man"})
    with pytest.raises(underdx.InputError, match="imputation"):
        analysis.impute(imputation="copuled")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("settings", "released"),
    [
        ({}, (-19115.183914, 0.092369982, 574.80336785)),
        (
            {"tied": False, "hazard": "weibull", "sensitivity": 0.9, "imputation": "paper"},
            (-19124.283418, 0.058546803, 656.27506423),
        ),
    ],
)
def test_version_1_settings_give_the_numbers_of_the_first_release(settings, released):
    people, events = example_frames()
    events, terms = events.replace({"result": {"unknown": "early"}}), "age + sex + diabetes"
    analysis = underdx.fit(
        people, events, onset=terms, testing=terms, reference={"diabetes": 1}, **settings
    )
    model, imputed = analysis.model, analysis.impute()["p_counterfactual"].sum()
    found = model.log_likelihood, model.parameters()["progression"], imputed
    assert found == pytest.approx(released, rel=1e-6)


@pytest.mark.filterwarnings("ignore::underdx.DiagnosticWarning")
def test_a_report_names_the_callers_classifier_and_withholds_its_models(tmp_path, analysis):
    grid = {"test_sensitivity": [1], "progression_ratio": [1]}
    changes = {"learner": DecisionTreeClassifier(max_depth=2), "bootstraps": 0}
    changes["sensitivity_analysis"] = analysis.study["sensitivity_analysis"] | grid
    analysis = pickle.loads(pickle.dumps(analysis))
    analysis.study.update(changes)
    assert "DecisionTreeClassifier models" in analysis.report(tmp_path).read_text()
    assert "cannot be saved" in json.loads((tmp_path / "risk_models.json").read_text())["withheld"]
    with pytest.raises(underdx.InputError, match="cannot be written"):
        analysis.report(tmp_path / "report.html")
