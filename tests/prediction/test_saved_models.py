"""What risk_models.json knows of its study, and whom the models flag."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from sklearn.metrics import precision_score, recall_score, roc_auc_score

import underdx
from support.prediction import cohort, train_risk_models
from support.prediction import study as settings
from underdx.cli import main
from underdx.core.errors import InputError
from underdx.core.storage import write_json
from underdx.prediction.models import RiskModels
from underdx.prediction.scoring import predict
from underdx.regression.coarse import coarse_covariance, coarse_mean
from underdx.reporting.disclosure.model_file import release_risk_models
from underdx.reporting.disclosure.names import Names
from underdx.reporting.disclosure.terms import RareTerms
from underdx.reporting.fairness import more_flagged
from underdx.simulation.marker import marker_frames

pytestmark = pytest.mark.filterwarnings("ignore::underdx.DiagnosticWarning")
NO_NAMES = Names(pd.DataFrame(), {}, {})


@pytest.fixture(scope="module")
def study():
    """``crp`` is skewed, follows x, and is -9 for 30%. Some people leave early."""
    people, events = marker_frames(4000, 3, lambda p: p["marker"] + p["x"])
    rng = np.random.default_rng(0)
    people["crp"] = np.exp(people["marker"] + people["x"])
    people["band"] = np.where(people["x"] + rng.normal(size=4000) > 0.5, "high", "low")
    people["end"] = people["end"].mask(rng.random(4000) < 0.1, 1000)
    whole, lacking = people.copy(), rng.random(4000) < 0.3
    people.loc[lacking, "crp"] = -9
    analysis = underdx.fit(
        people,
        events,
        onset="x + a",
        testing="a",
        hazard="weibull",
        starts=1,
        reference={"a": 0},
        washout_months=0,
        predictors="x + a + band + log(crp)",
        subgroups=["a"],
        bootstraps=4,
        missing={"imputations": 1},
        source={"missing_values": {"CRP": [-9]}},
        sensitivity_analysis={"test_sensitivity": [1], "progression_ratio": [1]},
    )
    return analysis, analysis.validate(), people, whole


@pytest.fixture(scope="module")
def saved(study, tmp_path_factory):
    study[1].risk_models.save(path := tmp_path_factory.mktemp("saved") / "models.json")
    return path


def run(models, folder, capsys, rows, *options):
    (folder / "new.csv").write_text("id,x,a,band,crp\n" + rows)
    main(["predict", str(models), str(folder / "new.csv"), str(folder / "out.csv"), *options])
    return pd.read_csv(folder / "out.csv").fillna(
        {"missing": "", "outside": ""}
    ), capsys.readouterr().out


def as_two_rows(outcomes):
    chance, weight = outcomes["p_counterfactual"], outcomes["weight"]
    return np.repeat([1, 0], len(outcomes)), np.r_[weight * chance, weight * (1 - chance)]


def test_codes_for_missing_and_absurd_values_are_named(saved, tmp_path, capsys):
    rows = "p,0,1,low,1\nq,0,1,low,-9.0\nr,52,1,low,3100\ns,-52,1,,1\n"
    risks, said = run(saved, tmp_path, capsys, rows)
    assert risks["missing"].tolist() == ["", "crp", "", "band"]
    assert risks["outside"].tolist() == ["", "", "x, crp", "x"]
    assert risks["risk_imputed"].isna().tolist() == [False, True, False, True]
    assert "Use risk_imputed" in said

    imputed, said = run(saved, tmp_path, capsys, rows, "--missing", "impute")
    assert imputed["risk_imputed"].notna().all() and imputed["missing"].equals(risks["missing"])
    assert imputed["risk_imputed"][0] == risks["risk_imputed"][0]
    assert "had an AUROC of 0." in said and "Imputing band is not validated" in said


def test_a_poor_verdict_is_repeated(saved, study, tmp_path, capsys):
    stored = json.loads(saved.read_text())
    assert stored["trust"] == study[0]._run.get("shared_fit")["trust"]
    poor = stored | {"trust": "low", "trust_reasons": ["The check failed."]}
    (path := tmp_path / "poor.json").write_text(json.dumps(poor))
    said = run(path, tmp_path, capsys, "p,0,1,low,1\n")[1]
    assert re.search("trust is low. The check failed. .* Use risk_naive", said)
    with pytest.warns(underdx.DiagnosticWarning, match="The check failed"):
        predict(RiskModels.load(path), study[2])


@pytest.mark.parametrize(
    "change",
    [
        {"ranges": {"x": ["a", "b"]}},
        {"ranges": {"band": [0, 1]}},
        {"missing_model": {}},
        {"trust": 1},
    ],
)
def test_a_damaged_description_is_refused(saved, tmp_path, change):
    (path := tmp_path / "m.json").write_text(json.dumps(json.loads(saved.read_text()) | change))
    with pytest.raises(InputError, match="damaged"):
        RiskModels.load(path)


def test_an_imputed_risk_is_the_mean_over_the_true_distribution_and_is_ones_own(study):
    models, people = study[1].risk_models, study[2]
    risks = predict(models, people, missing="impute")["risk_imputed"]
    rows = np.flatnonzero(people["crp"] == -9)[:40]
    noise, some = np.tile(ndtri(np.arange(0.001, 1, 0.002)), 40), people.iloc[rows.repeat(500)]
    true = some.assign(crp=np.exp(1.3 * some["x"] + np.sqrt(0.91) * noise))
    expected = models.predict(true)["risk_imputed"].to_numpy().reshape(40, -1).mean(axis=1)
    np.testing.assert_allclose(risks[rows], expected, atol=0.025)
    alone = predict(models, people.iloc[rows[5:6]], missing="impute")["risk_imputed"]
    assert alone.item() == pytest.approx(risks[rows[5]], rel=1e-12)

    neither = predict(models, study[3].assign(crp=None, band=None, a=None), missing="impute")
    assert neither["risk_imputed"].mean() == pytest.approx(risks.mean(), abs=0.01)


def test_imputing_is_validated_on_the_risks_that_predict_gives(study):
    analysis, validation, people, _ = study
    lacking = (people["crp"] == -9).to_numpy()
    risk = predict(validation.risk_models, people[lacking], missing="impute")["risk_imputed"]
    classes, weights = as_two_rows(analysis.impute()[lacking])
    table = validation.tables["missing_predictors"].set_index(["model", "against", "metric"])
    found = table["estimate"].sort_index()["imputed", "imputed"]
    assert found["auroc"] == pytest.approx(
        roc_auc_score(classes, np.r_[risk, risk], sample_weight=weights)
    )
    assert found["oe_ratio"] == pytest.approx(classes @ weights / (np.r_[risk, risk] @ weights))


def test_thresholds_agree_with_scikit_learn(study):
    analysis, validation, _, _ = study
    covariates, outcomes = analysis.cohort.panel.covariates, analysis.impute()
    risks, table = validation.risk_models.predict(covariates), validation.tables["thresholds"]
    assert len(table) == 3 * 3 * 26
    for row in table[table["group"] == "a=1"][::6].itertuples():
        mask = (covariates["a"] == 1).to_numpy()
        classes, weights = as_two_rows(outcomes[mask])
        flagged, naive = (
            np.tile(risks[f"risk_{m}"][mask] >= row.threshold, 2) for m in (row.model, "naive")
        )
        assert row.flagged == pytest.approx(flagged.mean())
        assert row.sensitivity == pytest.approx(
            recall_score(classes, flagged, sample_weight=weights)
        )
        assert row.ppv == pytest.approx(precision_score(classes, flagged, sample_weight=weights))
        assert row.sensitivity_lower < row.sensitivity < row.sensitivity_upper
        if row.model == "imputed":
            more = np.average(classes * (1 * flagged - naive), weights=weights)
            assert row.more_cases == pytest.approx(more)
            assert row.more_cases + row.more_non_cases == pytest.approx(
                flagged.mean() - naive.mean()
            )


def test_the_report_counts_the_cases_gained_from_rounded_counts(study, saved):
    run, exact = study[0]._run, study[1].tables["thresholds"]
    shared = run.get("shared_thresholds")
    assert "treated" not in shared
    for name in ("flagged", "sensitivity", "more_cases", "more_non_cases"):
        np.testing.assert_allclose(shared[name], exact[name], atol=0.04)
    row = shared.query("group == 'a=1' and model == 'imputed' and threshold == 0.17").iloc[0]
    assert re.fullmatch(
        r"For every 1,000 people in the least tested group \(Rare\), at a risk threshold of 17%, "
        rf"the Imputed model flags {1000 * row['more_cases']:.0f} more cases \(\d+ to \d+\) than "
        rf"the Naïve model, at the cost of {1000 * row['more_non_cases']:.0f} more non-cases .*",
        more_flagged(shared, run.get("shared_incidence"), {"a=1": "Rare"}),
    )


@pytest.mark.parametrize(
    "predictors",
    [
        "center(stays) * a + I(center(age)**2)",
        "scale(stays) + poly(bmi, 2) + scale(age, center=60)",
        "stays + cr(bmi, knots=[25, 30], lower_bound=10, upper_bound=60, constraints='center')",
    ],
)
def test_the_shared_file_holds_no_exact_mean_or_rare_value_and_gives_the_same_risks(
    predictors, tmp_path
):
    panel, rng, known = cohort(2000, 1)[0], np.random.default_rng(0), []
    people = panel.covariates
    people["stays"], people["bmi"] = 1.0 * rng.poisson(1.3, 2000), rng.lognormal(3.3, 0.15, 2000)
    people["age"] = (58 + 10 * people["x"]).round().clip(40, 75)
    for rare in (37, 41):
        people.loc[11, "stays"] = rare
        models = train_risk_models(
            panel, panel.diagnosed, settings(predictors=predictors, protected=[])
        )
        shared = release_risk_models(models.stored(), panel, RareTerms(), NO_NAMES, 10)
        known.append([shared["design"], shared["ranges"], shared["missing_model"]])
    assert known[0] == known[1]
    numbers = np.array(re.findall(r"-?\d+\.\d+", json.dumps(shared)), dtype=float)
    columns = people[["stays", "age", "bmi"]]
    for secret in [*columns.mean(), *columns.std(), 41, *columns["bmi"].agg(["min", "max"])]:
        assert not np.isclose(numbers, secret, rtol=1e-5).any()
    write_json(tmp_path / "models.json", "risk_models", shared)
    risks = RiskModels.load(tmp_path / "models.json").predict(people)
    np.testing.assert_allclose(risks, models.predict(people), atol=0.001)


def test_a_model_that_needs_the_exact_mean_is_withheld():
    panel = cohort(2000, 1)[0]
    formula = "a + I(center(exp(3 * x)) > 0) + exp(scale(x) / 2)"
    models = train_risk_models(panel, panel.diagnosed, settings(predictors=formula))
    assert (
        "exact mean"
        in release_risk_models(models.stored(), panel, RareTerms(), NO_NAMES, 10)["withheld"]
    )


def test_coarse_moments_do_not_count_a_small_cell():
    rng, told = np.random.default_rng(0), set()
    for both in range(3, 9):  # the people in both of two groups of 100
        table = np.zeros((1000, 2))
        table[:100, 0] = table[100 - both : 200 - both, 1] = 1
        table = rng.permutation(table)
        told.add(repr([coarse_mean(table, 10), coarse_covariance(table, 10)]))
    assert len(told) <= 2
