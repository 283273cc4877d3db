import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from support.prediction import cohort, study, train_risk_models
from underdx.cohort.censoring import recorded_by_interval
from underdx.core.errors import InputError
from underdx.prediction.models import RiskModels
from underdx.prediction.scoring import predict, predict_file

# Never write this file again: later releases must go on reading it.
VERSION_1 = Path(__file__).with_name("risk_models_v1.json")
HEADER = "id,age,sex,bmi,diabetes,quintile\n"


def by_hand():
    """The Imputed risk of a man of 70 with diabetes and a BMI of 31.5, in quintile 3."""
    stored = json.loads(VERSION_1.read_text())
    model, centre = stored["models"]["imputed"], stored["design"]["transforms"]["center(age)"]
    values = {"center(age)": 70 - centre["center"], "log(bmi)": np.log(31.5)}
    values |= {"sex=male": 1, "diabetes": 1, "quintile=3": 1}
    return expit(model["intercept"] + sum(model["coefficients"][k] * v for k, v in values.items()))


def score(folder, text, encoding="utf-8", models=VERSION_1, **options):
    (folder / "people.csv").write_text(text, encoding=encoding)
    scored = predict_file(models, folder / "people.csv", folder / "risks.csv", **options)
    return pd.read_csv(folder / "risks.csv", dtype={"id": str}), scored


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + "007,70,male,31.5,1,3\n", "utf-8"),
        ("New people\n\nQuintile;ID;Age;Sex;BMI;Diabetes\n3;007;70; MALE ;31,5;Yes\n", "utf-16"),
    ],
)
def test_a_version_1_file_scores_one_person(tmp_path, text, encoding):
    risks, _ = score(tmp_path, text, encoding)
    assert risks["id"].tolist() == ["007"]
    assert risks["risk_imputed"][0] == pytest.approx(by_hand(), rel=1e-12)


def test_a_missing_predictor_gives_no_risk_and_is_named(tmp_path):
    rows = "1234567890123456789,70,male,31.5,1,3\n=1+1,70,,NA,1,3\n"
    risks, scored = score(tmp_path, HEADER.replace("id", "eid") + rows, id_column="eid")
    assert risks["id"].tolist() == ["1234567890123456789", "'=1+1"]
    assert risks["missing"].fillna("").tolist() == ["", "sex, bmi"]
    np.testing.assert_allclose(risks["risk_imputed"], [by_hand(), np.nan])
    assert scored.sentence().startswith("Scored 1 of 2 people.")


def test_a_data_frame_keeps_its_index_and_its_empty_rows():
    person = {"age": 70, "sex": "male", "bmi": 31.5, "diabetes": True, "quintile": 3}
    risks = predict(RiskModels.load(VERSION_1), pd.DataFrame([{}, person], index=["b", "a"]))
    pd.testing.assert_series_equal(
        risks["risk_imputed"], pd.Series([np.nan, by_hand()], ["b", "a"], name="risk_imputed")
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1,70,M,31,1,3\n", "row 2: 'M' in column 'sex' .* Use one of female, male"),
        (HEADER + "1,70,male,31,1,4\n", "row 2: '4' in column 'quintile' .* Use one of 1, 2, 3"),
        (
            HEADER + "1,old,male,31,1,3\n",
            "row 2: 'old' in column 'age' is not a number. Correct it",
        ),
        (HEADER + "1,70,male,0,1,3\n", r"log\(bmi\)' is infinite or undefined"),
        ("id,age,sex,diabetes,quintile\n1,70,male,1,3\n", "no column 'bmi'"),
        (HEADER + ",70,male,31,1,3\n", "row 2: column 'id' is empty"),
        (HEADER + '1,70,male,"31,500",1,3\n', "thousands separator. Save the table"),
        (HEADER, "no people"),
    ],
)
def test_bad_people_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        score(tmp_path, text)
    assert "source." not in str(refusal.value)
    assert not (tmp_path / "risks.csv").exists()


def test_an_input_is_never_overwritten(tmp_path):
    people, link = tmp_path / "people.csv", tmp_path / "link.csv"
    people.write_text(HEADER)
    link.symlink_to(people)
    with pytest.raises(InputError, match="overwritten"):
        predict_file(VERSION_1, link, people)
    assert people.read_text() == HEADER


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 4', "Upgrade"),
        ('"models"', '"withheld": "Use the private file.", "other"', "Use the private file"),
        ('"intercept"', '"constant"', "damaged"),
        ('"sex=male": ', '"sex=other": ', "damaged"),
        ('"formula": "center(age)', '"formula": "print(age)', "calls print"),
    ],
)
def test_a_changed_model_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "models.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        score(tmp_path, HEADER + "1,70,male,31,1,3\n", models=tmp_path / "models.json")


def test_saved_splines_give_a_few_people_the_risks_that_they_had_in_the_cohort(tmp_path):
    panel, _ = cohort(800, 1)
    site = pd.Categorical(np.resize(["10", "2", "x"], 800), ["2", "10", "x"])
    panel = replace(panel, covariates=panel.covariates.assign(site=site))
    settings = study(predictors="bs(x, df=4) + site * a")
    models = train_risk_models(panel, recorded_by_interval(panel), settings)
    models.save(tmp_path / "models.json")
    panel.covariates[:2].assign(id=["p", "q"]).to_parquet(tmp_path / "people.parquet")
    predict_file(tmp_path / "models.json", tmp_path / "people.parquet", tmp_path / "risks.parquet")
    expected = models.predict(panel.covariates)[:2]
    np.testing.assert_allclose(pd.read_parquet(tmp_path / "risks.parquet")[[*expected]], expected)


def test_a_yes_or_no_predictor_coded_1_and_2_is_refused(tmp_path):
    panel, _ = cohort(800, 1)
    train_risk_models(panel, recorded_by_interval(panel), study()).save(tmp_path / "models.json")
    with pytest.raises(InputError, match=r"row 3.*'2'.*Use one of 0, 1"):
        score(tmp_path, "id,x,a\np,2,1\nq,2,2\n", models=tmp_path / "models.json")


@pytest.mark.parametrize("term", ["bs(x, df=4)", "bs(center(x), df=4)", "bs(`x`, df=4):a + a"])
def test_somebody_outside_a_spline_is_held_at_its_end_and_named(tmp_path, term):
    panel, _ = cohort(800, 1)
    models = train_risk_models(panel, panel.diagnosed, study(predictors=term, protected=[]))
    models.save(tmp_path / "models.json")
    rows = "id,x,a\np,,1\nq,0.5,1\nr,99,1\n"
    risks, scored = score(tmp_path, rows, models=tmp_path / "models.json")
    expected = models.predict(
        pd.DataFrame({"x": [np.nan, 0.5, panel.covariates["x"].max()], "a": 1})
    )
    np.testing.assert_allclose(risks[[*expected]], expected)
    assert risks["outside"].fillna("").tolist() == ["", "", "x"]
    assert "Nothing is imputed" in scored.sentence()
    assert "For 1, a predictor is outside" in scored.sentence()
