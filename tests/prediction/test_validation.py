from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit
from scipy.stats import norm
from sklearn.metrics import roc_auc_score

from support.prediction import cohort, study, train_risk_models, trained
from underdx.api.parts import validate
from underdx.core.errors import FitError, InputError
from underdx.core.seeds import stream
from underdx.hmm.counterfactual import Imputer
from underdx.hmm.fitting import Refitter, fit
from underdx.hmm.specification import Specification
from underdx.prediction.bootstrap import bootstrap
from underdx.prediction.evaluation import Evaluation

KEYS = ["group", "model", "against", "metric"]


def fitted(panel):
    return fit(panel, Specification.from_settings(study()["model"], panel.stages))


def with_columns(panel, **columns):
    return replace(panel, covariates=panel.covariates.assign(**columns))


def kinds(result):
    return {notice.kind for notice in result.notices}


@pytest.fixture(scope="module")
def small():
    panel, _ = cohort(1500, 1, dropout=True)
    return fitted(panel), panel


def test_with_dropout_and_death_the_models_predict_risk_by_the_horizon():
    panel, interval = cohort(60_000, 2, dropout=True)
    truth = pd.DataFrame({"id": panel.ids, "interval": interval})[::-1]
    result = validate(fitted(panel), panel, study(bootstraps=12), 1, truth)
    assert kinds(result) == {"few_resamples"}

    # The same people, had nobody left.
    design, complete = sm.add_constant(panel.covariates), cohort(60_000, 2)[0]
    coefficients = result.tables["coefficients"].set_index("model")
    for name, outcome in {"naive": complete.diagnosed, "imputed": interval > 0}.items():
        expected, rows = sm.Logit(outcome, design).fit(disp=False), coefficients.loc[name]
        np.testing.assert_allclose(rows["estimate"], expected.params, atol=3 * expected.bse.max())
    table = result.tables["incidence"].set_index("group")
    for group, mask in {"all": slice(None), "a=1": panel.covariates["a"] == 1}.items():
        row, true = table.loc[group], (interval[mask] > 0).mean()
        assert row["corrected_lower"] < true < row["corrected_upper"]
        assert row["truth"] == pytest.approx(true, rel=0.03)
        assert row["recorded"] == pytest.approx(complete.diagnosed[mask].mean(), rel=0.03)
        assert row["diagnosed"] / row["people"] < 0.8 * row["recorded"]
    metrics = result.tables["performance"].set_index(KEYS)["estimate"]
    assert metrics["a=1", "imputed", "truth", "oe_ratio"] == pytest.approx(1, abs=0.04)
    assert metrics["a=1", "naive", "truth", "oe_ratio"] > 1.2


def test_optimism_matches_a_bootstrap_that_copies_people():
    panel, _ = cohort(1200, 3)
    model, design = fitted(panel), sm.add_constant(panel.covariates).to_numpy()

    def impute(hmm, people):
        return Imputer(hmm, people, {"a": 0}, "coupled").impute(stream(0)).probability

    def train(rows, outcome):
        return sm.GLM(outcome, design[rows], sm.families.Binomial()).fit().predict(design)

    def auroc(risk, outcome):
        weights = np.r_[outcome, 1 - outcome]
        return roc_auc_score(np.repeat([1, 0], len(risk)), np.tile(risk, 2), sample_weight=weights)

    main, optimism = impute(model, panel), []
    for number in (1, 2, 3):
        rows = stream(7, "bootstrap", number).integers(1200, size=1200)
        outcome = impute(fitted(panel.take(rows)), panel.take(rows))
        risk = train(rows, outcome)
        optimism.append(auroc(risk[rows], outcome) - auroc(risk, main))
    apparent = auroc(train(slice(None), main), main)
    table = validate(model, panel, study(bootstraps=3), 7).tables["performance"].set_index(KEYS)
    row = table.loc["all", "imputed", "imputed", "auroc"]
    assert row["apparent"] == pytest.approx(apparent, abs=1e-8)
    assert row["estimate"] == pytest.approx(apparent - np.mean(optimism), abs=2e-4)


@pytest.mark.parametrize("imputation", ["coupled", "paper"])
def test_an_oe_ratio_that_training_forces_to_one_still_has_an_interval(small, imputation):
    result = validate(*small, study(bootstraps=40, imputation=imputation), 1)
    row = result.tables["performance"].set_index(KEYS).loc["all", "imputed", "imputed", "oe_ratio"]
    assert row["apparent"] == pytest.approx(1)
    assert row["lower"] < 0.95 < 1.05 < row["upper"]
    parameters = result.tables["hmm_parameters"].set_index("parameter")
    assert set(parameters["interval"]) == {"bootstrap"}
    testing = parameters.loc["testing_a"]
    assert testing["odds_ratio_lower"] == pytest.approx(np.exp(testing["lower"]))
    assert testing["upper"] - testing["lower"] == pytest.approx(4 * testing["standard_error"], 0.4)
    assert not (parameters["lower"] == parameters["upper"]).any()


def test_the_luck_of_the_main_draw_is_not_taken_for_optimism(small):
    model, panel = small
    settings, measured = study(imputation="paper"), []
    imputer = Imputer(model, panel, {"a": 0}, "paper")
    for draw in (1, 2):
        drawn = imputer.impute(stream(draw)).by_interval.sum(axis=1)
        evaluation = Evaluation(panel, *trained(panel, drawn, settings), settings)
        measured.append(bootstrap(model, evaluation, settings, 1, [1]).measured[1])
    for key in (("on_original", name, "imputed") for name in ("naive", "imputed")):
        np.testing.assert_allclose(measured[0][key], measured[1][key], atol=1e-5)


def test_no_bootstraps_gives_apparent_performance_and_information_intervals(small):
    tables = validate(*small, study(predictors="x * a"), 1).tables
    performance, parameters = tables["performance"], tables["hmm_parameters"].set_index("parameter")
    assert performance["estimate"].equals(performance["apparent"])
    assert performance["lower"].isna().all()
    progression = parameters.loc["progression"]
    assert progression["interval"] == "information"
    assert progression["lower"] < progression["estimate"] < progression["upper"]
    assert tables["coefficients"].query("model == 'blind'")["term"].tolist() == ["intercept", "x"]


def test_failed_resamples_are_counted_until_there_are_too_many(small, monkeypatch):
    refit, calls = Refitter.resample, []

    def failing(self, weights):
        calls.append(None)
        if len(calls) % 4 == 0:
            raise FitError("It did not converge.")
        return refit(self, weights)

    monkeypatch.setattr(Refitter, "resample", failing)
    result = validate(*small, study(bootstraps=4, max_failed_share=0.25), 1)
    assert result.tables["bootstrap"].to_dict("records") == [{"requested": 4, "failed": 1}]
    assert "failed_resamples" in kinds(result)
    with pytest.raises(FitError, match=r"1 of 4 .* It did not converge"):
        validate(*small, study(bootstraps=4), 1)


def test_an_existing_score_is_validated_against_both_outcomes():
    panel, _ = cohort(1500, 5)
    score = np.clip(0.1 + 0.05 * panel.covariates["x"], 0, 1).round(2)
    settings = study(existing_scores=["old"], bootstraps=3)
    result = validate(fitted(panel), with_columns(panel, old=score), settings, 1)
    metrics = result.tables["performance"].set_index(KEYS)["estimate"].sort_index()
    metrics = metrics["all", "score:old"]
    corrected = result.tables["incidence"]["corrected"][0]
    assert metrics["recorded", "auroc"] == pytest.approx(roc_auc_score(panel.diagnosed, score))
    assert metrics["imputed", "oe_ratio"] == pytest.approx(corrected / score.mean(), rel=1e-5)
    curve = result.tables["net_benefit"].query("group == 'all' and against == 'recorded'")
    at_15 = curve[curve["threshold"] == 0.15].set_index("model")
    assert at_15["treated"].to_dict() == {"score:old": (score >= 0.15).sum(), "treat_all": 1500}
    share = panel.diagnosed.mean()
    assert at_15["net_benefit"]["treat_all"] == pytest.approx(share - (1 - share) * 0.15 / 0.85)
    assert "certain_score" in kinds(result)


def test_the_ici_of_a_well_calibrated_score_lies_in_its_interval():
    panel, _ = cohort(1500, 5)
    inputs = sm.add_constant(panel.covariates[["x", "a"]])
    score = sm.Logit(1.0 * panel.diagnosed, inputs).fit(disp=0).predict(inputs)
    settings = study(existing_scores=["old"], bootstraps=40)
    table = validate(fitted(panel), with_columns(panel, old=score), settings, 1).tables
    rows = table["performance"].query("metric == 'ici' and model == 'score:old'")
    assert rows["estimate"].between(rows["lower"], rows["upper"]).all()
    assert rows.query("group == 'all' and against == 'recorded'")["lower"].item() == 0


@pytest.mark.parametrize("values", [12.5, "high"])
def test_a_score_that_is_not_a_risk_is_refused(small, values):
    with pytest.raises(InputError, match="between 0 and 1"):
        validate(small[0], with_columns(small[1], old=values), study(existing_scores=["old"]), 1)


def test_rare_levels_give_blanks_and_warnings(small):
    model, panel = small
    site = np.full(len(panel), "a", dtype=object)
    site[np.flatnonzero(~panel.diagnosed & (panel.followed == panel.intervals))[:3]] = "no cases"
    site[np.flatnonzero(~panel.diagnosed & (panel.followed < 3) & ~panel.died)[:3]] = "all left"
    site[np.flatnonzero(panel.diagnosed)[0]] = site[-20:] = "one case"
    site[-20:][panel.diagnosed[-20:]] = "a"
    settings = study(predictors="x + a + site", censoring="x", subgroups=["site"], bootstraps=10)
    result = validate(model, with_columns(panel, site=site), settings, 1)
    assert {"separation", "separation_in_resamples", "horizon_not_reached"} <= kinds(result)
    assert result.tables["bootstrap"]["failed"][0] == 0
    naive = result.tables["coefficients"].query("model == 'naive'").set_index("term")["estimate"]
    assert naive.index[naive.isna()].tolist() == ["site=all left", "site=no cases"]
    table = result.tables["incidence"].set_index("group")
    assert table.loc["site=all left", ["recorded", "corrected"]].isna().all()
    assert table.loc["site=no cases", ["recorded_upper", "ratio"]].isna().all()
    for rows in result.tables.values():
        assert not np.isinf(rows.select_dtypes("number")).any(axis=None)


def test_a_paired_difference_in_auroc_has_delongs_interval():
    panel, _ = cohort(1500, 5)
    x, case = panel.covariates["x"].to_numpy(), panel.diagnosed
    scores = {"one": expit(x - 2), "two": expit(x + stream(1).normal(0, 0.5, 1500) - 2)}
    settings = study(existing_scores=[*scores], subgroups=[], bootstraps=100)
    tables = validate(fitted(panel), with_columns(panel, **scores), settings, 1).tables
    table = tables["differences"].set_index(["against", "metric", "model", "versus"])
    row = table.loc["recorded", "auroc", "score:one", "score:two"]
    pairs = np.subtract(*(1.0 * (s[case, None] > s[~case]) for s in scores.values()))
    error = np.sqrt(sum(pairs.mean(axis).var(ddof=1) / pairs.shape[1 - axis] for axis in (0, 1)))
    assert row["estimate"] == pytest.approx(pairs.mean())
    # A width from 100 resamples has an error of about 9%. Unpaired, it would be twice as great.
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * error, rel=0.27)
    metrics = tables["performance"].set_index(KEYS)["estimate"]
    expected = np.subtract(*(metrics["all", m, "recorded", "brier"] for m in ("imputed", "naive")))
    assert table["estimate"]["recorded", "brier", "imputed", "naive"] == pytest.approx(expected)

    # The same resamples, against the delta method's error of each person's risk.
    regression = sm.Logit(case, sm.add_constant(panel.covariates)).fit(disp=False)
    predicted = regression.get_prediction().summary_frame()
    rows = tables["instability"].query("model == 'naive'").set_index("bin")
    assert rows["mape"][0] == pytest.approx(predicted["se"].mean() * np.sqrt(2 / np.pi), rel=0.15)
    crossing = norm.sf(np.abs(predicted["predicted"] - rows["threshold"][0]) / predicted["se"])
    assert rows["reclassified"][0] == pytest.approx(crossing.mean(), rel=0.15)
    top = predicted.nlargest(150, "predicted").mean()
    width = rows["upper"][10] - rows["lower"][10]
    assert width == pytest.approx(top["ci_upper"] - top["ci_lower"], rel=0.2)
    curve = tables["smooth_calibration"].query("model == 'naive' and against == 'recorded'")
    assert curve["people"].sum() == 1500
    assert curve["predicted"].between(curve["lower"], curve["upper"]).all()


def test_too_many_predictors_need_more_people_and_shrinkage():
    panel, _ = cohort(500, 6)
    noise = {f"n{k}": values for k, values in enumerate(stream(2).normal(size=(12, 500)))}
    settings = study(predictors=" + ".join(["x", "a", *noise]), censoring="1", bootstraps=20)
    result = validate(fitted(panel), with_columns(panel, **noise), settings, 1)
    row = result.tables["sample_size"].set_index("model").loc["naive"]
    assert row["needed"] > 500 == row["effective_people"]
    assert "small_sample" in kinds(result)
    # Resamples take the fitted signal for true, so they give chi2 / (chi2 + p), not 1 - p / chi2.
    assert row["shrinkage"] == pytest.approx(1 / (2 - row["heuristic_shrinkage"]), abs=0.1)
    fresh, _ = cohort(50_000, 7)
    columns = dict(zip(noise, stream(3).normal(size=(12, 50_000)), strict=True))
    risk = result.risk_models.predict(fresh.covariates.assign(**columns))["risk_naive"]
    slope = sm.Logit(fresh.diagnosed, sm.add_constant(logit(risk))).fit(disp=False).params.iloc[1]
    assert row["shrinkage_lower"] < slope < row["shrinkage_upper"] < 1


def test_a_held_out_site_is_scored_by_models_that_never_saw_it():
    panel, _ = cohort(3000, 8)
    site = np.resize(["p", "q", "r"], 3000).astype(object)
    site[np.flatnonzero(panel.diagnosed)[::3]] = "r"  # so that the other sites underpredict it
    panel, settings = with_columns(panel, site=site), study(validate_by="site", bootstraps=10)
    model = fitted(panel)
    table = validate(model, panel, settings, 1).tables["held_out"].set_index(KEYS)
    others, held = panel.take(site != "r"), panel.take(site == "r")
    outcome = Imputer(fitted(others), others, {"a": 0}, "coupled").impute(stream(0)).probability
    theirs = sm.GLM(outcome, sm.add_constant(others.covariates[["x", "a"]]), sm.families.Binomial())
    risk = theirs.fit().predict(sm.add_constant(held.covariates[["x", "a"]]))
    observed = Imputer(model, held, {"a": 0}, "coupled").impute(stream(0)).probability
    row = table.loc["site=r", "imputed", "imputed", "oe_ratio"]
    assert row["estimate"] == pytest.approx(observed.sum() / risk.sum(), rel=1e-3)
    assert row["lower"] > 1.2
    mean = table.loc["all", "imputed", "imputed", "oe_ratio"]
    assert mean["prediction_lower"] < mean["lower"] < 1 < row["estimate"] < mean["upper"]
    with pytest.raises(InputError, match="Take it out of `predictors`"):
        study(validate_by="a")


def test_a_saved_model_is_validated_on_another_cohort(small, tmp_path):
    (other, interval), path = cohort(3000, 9), str(tmp_path / "models.json")
    inner = np.abs(other.covariates["x"].to_numpy()) < 2
    settings = study(predictors="bs(x, df=4) + a", intervals=8)
    saved = train_risk_models(other.take(inner), interval[inner] > 0, settings)
    saved.save(path)
    panel, _ = cohort(1500, 10)
    settings = study(saved_models={"old": path}, intervals=8)
    result = validate(fitted(panel), panel, settings, 1)
    x, known = panel.covariates["x"], other.covariates["x"][inner]
    risk = saved.predict(panel.covariates.assign(x=x.clip(known.min(), known.max())))
    metrics = result.tables["performance"].set_index(KEYS)["estimate"]
    expected = roc_auc_score(panel.diagnosed, risk["risk_imputed"].round(12))
    assert metrics["all", "saved:old:imputed", "recorded", "auroc"] == pytest.approx(expected)
    (notice,) = (notice for notice in result.notices if notice.kind == "saved_model")
    assert notice.count == (~x.between(known.min(), known.max())).sum()
    with pytest.raises(InputError, match=r"saved_models.old: .* by 48 months, .* is 60"):
        study(saved_models={"old": path})
    with pytest.raises(InputError, match=r"saved_models.old: .*'a' must be 0 or 1"):
        validate(small[0], with_columns(small[1], a=small[1].covariates["a"] * 2), settings, 1)
