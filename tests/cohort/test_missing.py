import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from support.records import selected, study
from underdx.api.parts import build_panel
from underdx.cohort.accounts import diagnoses_table
from underdx.cohort.discretisation import discretise
from underdx.cohort.imputations import Imputations
from underdx.cohort.missing import fill, further_imputations, imputation_count, impute_missing
from underdx.records.tables.frames import from_frames
from underdx.simulation.example import example_frames


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def filled(table, seed=1, proper=True):
    result = fill(table, np.empty((len(table), 0)), 2, 5, np.random.default_rng(seed), proper)
    pd.testing.assert_frame_equal(result.mask(table.isna()), table)
    for name in table:
        assert result[name].isin(table[name].dropna()).all()
    return result


def test_miceforest_is_not_loaded_when_nothing_is_missing():
    program = (
        "import sys, pandas; from underdx.cohort.missing import fill;"
        "table = pandas.DataFrame({'age': [1.0, 2.0]});"
        "assert fill(table, None, 3, 5, None) is table and 'miceforest' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("proper", [False, True])
def test_imputed_values_keep_their_mean_spread_and_slope(rng, proper):
    age = rng.normal(size=6000)
    bmi = age + rng.normal(size=6000)
    absent = rng.random(6000) < np.where(age > 0, 0.5, 0.1)
    table = pd.DataFrame({"age": age, "bmi": np.where(absent, np.nan, bmi)})
    imputed = filled(table, proper=proper)["bmi"][absent]
    # About 1,800 values: each tolerance is about four standard errors of a difference.
    assert imputed.mean() == pytest.approx(bmi[absent].mean(), abs=0.13)
    assert imputed.std() == pytest.approx(bmi[absent].std(), abs=0.13)
    assert np.polyfit(age[absent], imputed, 1)[0] == pytest.approx(1, abs=0.13)
    pd.testing.assert_series_equal(filled(table, 1, proper)["bmi"][absent], imputed)
    assert not filled(table, 2, proper)["bmi"][absent].equals(imputed)


def test_people_with_the_same_prediction_do_not_share_five_donors(rng):
    sex = pd.Categorical(rng.choice(["female", "male"], 4000))
    absent = rng.random(4000) < 0.25
    table = pd.DataFrame({"sex": sex, "bmi": np.where(absent, np.nan, rng.normal(size=4000))})
    assert filled(table)["bmi"][absent].nunique() > absent.sum() / 2


@pytest.mark.parametrize("proper", [False, True])
def test_rare_levels_keep_their_share(rng, proper):
    shares = np.array([0.6, 0.3, 0.09, 0.009, 0.001])
    group = pd.Series(pd.Categorical(rng.choice(list("abcde"), 20000, p=shares)))
    absent = rng.random(20000) < 0.3
    table = pd.DataFrame({"age": rng.normal(size=20000), "group": group.mask(absent)})
    counts = filled(table, proper=proper)["group"][absent].value_counts(sort=False).to_numpy()
    expected = shares * absent.sum()
    assert (np.abs(counts - expected) < 5 * np.sqrt(expected)).all()


def test_a_level_that_a_predictor_fixes_is_imputed_exactly(rng):
    code = rng.choice(3, 3000, p=[0.8, 0.17, 0.03])
    group = pd.Series(pd.Categorical.from_codes(code, ["a", "b", "c"]))
    table = pd.DataFrame({"code": code.astype(float), "group": group.mask(rng.random(3000) < 0.2)})
    assert filled(table)["group"].equals(group)


def test_columns_that_follow_from_another_agree_with_it_afterwards(rng):
    def table(bmi):
        band = pd.cut(bmi, [0, 25, 30, 99], labels=["low", "middle", "high"])
        return pd.DataFrame({"obese": (bmi > 30).astype(float), "band": band, "bmi": bmi})

    sparse = table(pd.Series(rng.normal(27, 4, 2000).round(1)))
    sparse[rng.random(2000) < 0.3] = np.nan
    result = filled(sparse.assign(age=rng.normal(size=2000))).drop(columns="age")
    pd.testing.assert_frame_equal(result, table(result["bmi"]))


@pytest.mark.parametrize("observed", [1, 2, 4, 63, 64, 499])
@pytest.mark.parametrize("kind", ["number", "two levels", "many levels", "one level", "constant"])
def test_few_observed_values_and_few_levels(rng, observed, kind):
    values = {
        "number": rng.normal(size=500),
        "two levels": pd.Categorical(["x"] + ["y"] * 499),
        "many levels": pd.Categorical(rng.choice(list("abcdefgh"), 500)),
        "one level": pd.Categorical(["x"] * 500),
        "constant": np.ones(500),
    }[kind]
    sparse = pd.Series(values).where(np.arange(500) < observed)
    assert filled(pd.DataFrame({"age": rng.normal(size=500), "x": sparse}))["x"].notna().all()


def test_odd_names_an_odd_index_and_a_lone_column(rng):
    names = ["BMI (kg/m²)", 'a"b:{c}', "x1", "Intercept"]
    table = pd.DataFrame(rng.normal(size=(300, 4)), columns=names, index=np.arange(300)[::-1] * 2)
    table = table.mask(rng.random(table.shape) < 0.2)
    assert list(filled(table)) == names
    assert filled(table[names[:1]]).notna().all(axis=None)


def test_a_missing_stage_is_imputed_among_the_finer_stages_then_grouped():
    people, events = example_frames(8000, seed=2)
    age = events["id"].map(people.set_index("id")["age"])
    truth = pd.Series(np.digitize(age, [55, 66]) + 1).astype(str)
    events["result"] = events["result"].where(~events["result"].isin(["early", "late"]), truth)
    settings = study(stages={"early": [1, 2], "late": [3]})
    records = from_frames(people, events, settings)
    selection = selected(records, settings)
    unknown = (selection.people["result"] == "unknown").to_numpy()
    expected = np.digitize(selection.covariates["age"][unknown], [55, 66]) + 1
    finer = impute_missing(selection, 3, 5, seed=1).stage[unknown]
    assert (finer == expected).mean() > 0.9
    grouped = build_panel(records, settings, 1).panel.diagnosis_stage[unknown]
    np.testing.assert_array_equal(grouped, np.where(finer == 3, 2, 1))
    assert diagnoses_table(selection).values.tolist()[-1] == ["unknown", unknown.sum()]


def test_no_late_stage_is_imputed_straight_after_a_negative_test():
    people = pd.DataFrame({"id": range(90), "age": [50, 60, 70] * 30, "sex": ["male"] * 90})
    results = ["early"] * 5 + ["unknown"] * 40 + ["late"] * 45
    negatives = pd.DataFrame({"id": range(45), "time": 10, "result": "negative"})
    events = pd.concat([negatives, pd.DataFrame({"id": range(90), "time": 300, "result": results})])
    selection = selected(from_frames(people, events, study()), study())
    assert sorted(impute_missing(selection, 3, 5, seed=1).stage) == [1] * 45 + [2] * 45


def test_imputations_centre_on_the_observed_difference_and_vary_as_theory_says(rng):
    case, errors = np.arange(1000) < 200, []
    for _ in range(8):
        absent = rng.random(1000) < 0.4
        x = np.where(absent, np.nan, 0.4 * case + rng.normal(size=1000))
        table = pd.DataFrame({"age": rng.normal(size=1000), "x": x})
        draws = [fill(table, case[:, None], 1, 5, rng, proper=True)["x"] for _ in range(4)]
        gaps = np.array([values[case].mean() - values[~case].mean() for values in draws])
        between = sum(1 / (group & ~absent).sum() - 1 / group.sum() for group in (case, ~case))
        errors.append((gaps - np.nanmean(x[case]) + np.nanmean(x[~case])) / np.sqrt(between))
    assert np.mean(errors) == pytest.approx(0, abs=3 / np.sqrt(32))
    assert 0.41 < np.var(errors, axis=1, ddof=1).mean() < 1.9  # 99% of a chi-squared with 24 df


def test_each_stored_imputation_gives_back_its_whole_panel(tmp_path):
    people, events = example_frames(1500)
    people["sex"] = people["sex"].mask(people.index % 9 == 0)
    settings = study(predictors="age + sex + bmi", missing={"imputations": 3, "iterations": 1})
    cohort = build_panel(from_frames(people, events, settings), settings, 1)
    further_imputations(cohort.selection, settings, 1).save(tmp_path)
    found = Imputations.load(tmp_path).panel(cohort.panel, 3)
    made = impute_missing(cohort.selection, 1, 5, seed=1, number=3)
    expected = discretise(cohort.selection, made, settings["stages"])
    pd.testing.assert_frame_equal(found.covariates, expected.covariates)
    np.testing.assert_array_equal(found.results, expected.results)
    assert (found.results != cohort.panel.results).any()


def test_the_number_of_imputations_gives_no_small_count_away():
    selection = SimpleNamespace(covariates=pd.DataFrame({"age": np.ones(300)}))

    def count(unstaged):
        result = ["unknown"] * unstaged + ["early"] * (250 - unstaged) + [None] * 50
        selection.people = pd.DataFrame({"result": result})
        return imputation_count(selection, {})

    assert {count(n) for n in range(1, 20)} == {5}
    assert [count(n) for n in (0, 20, 25, 26, 200)] == [1, 10, 10, 20, 20]
