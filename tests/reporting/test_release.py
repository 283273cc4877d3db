"""Whole studies, released."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, milp

from support.reporting import complete_frames, exact_results, with_table
from underdx.cohort.subgroups import subgroups
from underdx.core.notices import Notice, ranked
from underdx.core.storage import write_json
from underdx.prediction.models import RiskModels
from underdx.reporting.disclosure.counts import rounded, small
from underdx.reporting.disclosure.declarations import TABLES
from underdx.reporting.validation_tables import validation_tables

COUNTS = {
    "baseline": ["people", "missing"],
    "calibration": ["people"],
    "cohort_flow": ["count", "remaining"],
    "counterfactual": ["people"],
    "diagnoses": ["people"],
    "exclusions": ["excluded", "of"],
    "goodness_of_fit": ["observed"],
    "incidence": ["people", "diagnosed"],
    "missing_values": ["missing", "of"],
    "prevalence": ["people", "count"],
}


@pytest.fixture(scope="module", params=range(4))
def exact(request):
    imputation = ("coupled", "paper")[request.param % 2]
    frames = complete_frames(500 + 400 * request.param, request.param)
    return exact_results(*frames, imputation=imputation)


def everything(released):
    tables = "".join(table.to_csv() for table in released.tables.values())
    return tables + json.dumps([released.warnings, released.withheld, released.risk_models])


def test_counts_are_never_small_and_all_but_the_cohorts_own_are_rounded(exact):
    tables = exact.released().tables
    assert sorted(tables) == sorted(TABLES)
    for name, columns in COUNTS.items():
        counts = tables[name][columns].astype(float)
        assert not small(counts, 10).any(), name
        cases = exact.panel.diagnosed.sum()
        totals = counts.isin([len(exact.panel), cases, len(exact.panel) - cases])
        assert (counts.mask(totals).fillna(0) % 10 == 0).all(axis=None), name
    assert tables["incidence"].iloc[0]["people"] == len(exact.panel)
    assert tables["incidence"].iloc[0]["diagnosed"] == exact.panel.diagnosed.sum()


def test_threshold_0_hides_nothing(exact):
    released = exact.released(0)
    for name, table in exact.tables.items():
        numbers = table.select_dtypes("number").astype(float)
        pd.testing.assert_frame_equal(released.tables[name][list(numbers)].astype(float), numbers)
    assert released.warnings == [notice.sentence() for notice in ranked(exact.notices)]
    assert released.risk_models == exact.risk_models
    assert released.withheld == []
    pd.testing.assert_frame_equal(released.tables["baseline"], exact.released().exact_baseline)


def test_only_what_is_declared_is_shared(exact):
    leaky = with_table(exact, "incidence", exact.tables["incidence"].assign(oldest=103))
    tables = with_table(leaky, "people", exact.panel.covariates).released().tables
    assert "people" not in tables
    assert "oldest" not in tables["incidence"]
    private = {
        name: set(table) - set(tables[name])
        for name, table in exact.tables.items()
        if set(table) - set(tables[name])
    }
    assert private == {
        "goodness_of_fit": {"people", "at_risk"},
        "calibration": {"diagnosed", "cases"},
        "net_benefit": {"treated", "diagnosed", "cases"},
        "smooth_calibration": {"people", "diagnosed", "cases"},
        "thresholds": {"treated", "group_cases"},
        "missing_predictors": {"smallest_cell"},
        "differences": {"people", "diagnosed"},
        "instability": {"diagnosed"},
        "recovery": {"people", "diagnosed"},
        "delay": {"diagnosed", "diagnosed_late"},
        "invitation_check": {"top_people", "top_positive", "smallest_cell"},
    }


def test_estimates_keep_the_first_digit_of_their_standard_error(exact):
    table, shown = exact.tables["information"], exact.released().tables["information"]
    error = (table["upper"] - table["lower"]) / 4
    moved = (shown["estimate"] - table["estimate"]).abs()
    assert error.count() > 5
    assert not (moved > error / 2).any()
    wald = table["scale"].str.startswith("log_") & (table["lower"] * table["upper"] < 0)
    digits = shown["estimate"][wald] / 10 ** np.floor(np.log10(error[wald]))
    np.testing.assert_allclose(digits, digits.round(), atol=1e-9)
    # Rounding never changes whether an interval leaves out 0.
    assert not ((table["lower"] > 0) & (shown["lower"] <= 0)).any()


def test_the_shared_risk_models_predict_as_the_private_ones_do(exact, tmp_path):
    risks = []
    for stored in (exact.risk_models, exact.released().risk_models):
        write_json(tmp_path / "models.json", "risk_models", stored)
        risks.append(RiskModels.load(tmp_path / "models.json").predict(exact.panel.covariates))
    assert 0 < (risks[0] - risks[1]).abs().max(axis=None) < 5 * 0.0005 / 4


def test_calibration_bins_are_large_and_add_up(exact):
    tables = exact.released().tables
    incidence = exact.tables["incidence"].set_index("group")
    bins = tables["calibration"].query("against == 'imputed'")
    assert (bins["observed"] * bins["people"] > 8).all()
    for (group, _), rows in bins.groupby(["group", "model"]):
        assert abs(rows["people"].sum() - incidence.loc[group, "people"]) <= 5 * len(rows)
        mean = np.average(rows["observed"], weights=rows["people"])
        assert mean == pytest.approx(incidence.loc[group, "corrected"], abs=0.015)


def test_decision_curves_follow_from_rounded_counts(exact):
    curves = exact.released().tables["net_benefit"]
    rows = exact.tables["net_benefit"].loc[curves.index]
    people = rows["group"].map(exact.tables["incidence"].set_index("group")["people"])
    # Nobody is lost here, so the true positives are the cases treated.
    found, treated, people = (rounded(n, 10) for n in (rows["cases"], rows["treated"], people))
    expected = (found - (treated - found) * rows["threshold"] / (1 - rows["threshold"])) / people
    assert (np.abs(curves["net_benefit"] - expected) <= 5.1e-5).mean() > 0.95  # the rest are ties


def test_integer_programming_pins_no_small_count_of_diagnoses(exact):
    """Unknown: diagnoses by diabetes, sex, stage and interval. Known: every released table."""
    panel, tables = exact.panel, exact.released().tables
    cells = pd.MultiIndex.from_product(
        [[0, 1], ["female", "male"], [1, 2], range(1, 11)], names=["diabetes", "sex", "stage", "t"]
    ).to_frame(index=False)
    people = panel.covariates[["diabetes", "sex"]].assign(
        stage=panel.diagnosis_stage, t=(panel.results > 0).argmax(axis=1) + 1
    )
    truth = np.array([(people == tuple(cell)).all(axis=1).sum() for cell in cells.to_numpy()])
    groups, known = subgroups(cells, ["diabetes", "sex"]), []

    def learn(mask, value, step=1):
        if pd.notna(value):
            known.append((np.asarray(mask, float), value - step // 2, value + (step - 1) // 2))

    for row in tables["incidence"].itertuples():
        learn(groups[row.group], truth @ groups[row.group])  # as the estimates may give it
    for stage, row in enumerate(tables["diagnoses"][:2].itertuples(), 1):
        learn(cells["stage"] == stage, row.people, row.rounded_to)
    by_interval = tables["goodness_of_fit"].query("by == 'interval' and event == 'diagnosis'")
    for row in by_interval.itertuples():
        learn(cells["t"] == int(row.level), row.observed, row.rounded_to)
    curves = tables["prevalence"].query("status == 'diagnosed'")
    for (group, interval), rows in curves.groupby(["group", "interval"]):
        for stage, top in zip([1, 2][-len(rows) :], rows["count"].cumsum(), strict=True):
            learn(groups[group] & (cells["t"] <= interval) & (cells["stage"] <= stage), top, 10)
    matrix, lowest, highest = map(np.array, zip(*known, strict=True))
    assert ((lowest <= matrix @ truth) & (matrix @ truth <= highest)).all()

    times = [cells["t"] == t for t in (1, 2, 5, 10)] + [cells["t"] <= t for t in (2, 3, 10)]
    stages = [cells["stage"] == 1, cells["stage"] == 2, cells["stage"] > 0]
    sets = [(g & t & s).to_numpy(float) for g in groups.values() for t in times for s in stages]
    secrets = [mask for mask in sets if small(mask @ truth, 10)]
    assert len(secrets) > 10
    published = LinearConstraint(matrix, lowest, highest)
    for mask in secrets:
        others = (milp(sign * mask, constraints=published, integrality=1).x for sign in (1, -1))
        assert any(round(mask @ other) != mask @ truth for other in others)


def test_goodness_of_fit_margins_give_no_small_cell(exact):
    shown = exact.released().tables["goodness_of_fit"]
    assert shown[shown["suppressed"]][["observed", "expected", "z"]].isna().all(axis=None)
    for _, cells in shown[shown["by"] != "subgroup"].groupby(["by", "event"]):
        hidden = exact.tables["goodness_of_fit"]["observed"][cells.index[cells["suppressed"]]]
        assert hidden.empty or (len(hidden) > 1 and hidden.sum() >= 10)


@pytest.fixture(scope="module")
def frames():
    people, events = complete_frames(1500, 7)
    region = np.where(people.index % 3 == 0, "south", "north").astype(object)
    region[people.index[~people["id"].isin(events["id"])][:3]] = "Zzyzx"
    return people.assign(region=region), events


# The baseline hazard is that of the first level.
@pytest.mark.parametrize(
    ("level", "baseline"), [("Zzyzx", []), ("Aalto", ["weibull_scale", "weibull_shape"])]
)
def test_a_rare_level_is_neither_named_nor_estimated(frames, level, baseline):
    frames = frames[0].replace({"region": {"Zzyzx": level}}), frames[1]
    model = {"onset": "age + region", "testing": "diabetes", "hazard": "weibull", "starts": 1}
    exact = exact_results(
        *frames, model=model, predictors="bmi + sex + region", subgroups=["region"]
    )
    assert level in everything(exact.released(0))
    released = exact.released()
    assert level not in everything(released)
    assert set(released.tables["performance"]["group"]) == {"all", "region=north"}
    parameters = released.tables["hmm_parameters"].set_index("parameter")
    assert list(parameters.index[parameters["suppressed"]]) == [
        "onset_region=(withheld)",
        *baseline,
    ]
    assert parameters.loc["onset_region=(withheld)"].filter(regex="estimate|ratio").isna().all()
    assert parameters.loc[["progression", "onset_age"], "estimate"].notna().all()
    assert "results/private" in released.risk_models["withheld"]


@pytest.mark.parametrize(
    ("predictors", "hidden"),
    [
        ("bmi + sex + rare", {"rare", "intercept"}),
        ("bmi + sex + I(rank > 5)", {"I(rank > 5)", "intercept"}),
        ("bmi + sex + zone", {"zone=(withheld)"}),
        # Without a continuous term, the other levels' rates and the total give the rare one's.
        ("sex + zone", {"zone=(withheld)", "sex=(withheld)", "intercept"}),
    ],
)
def test_coefficients_that_rest_on_few_people_are_blank(frames, predictors, hidden):
    people, events = frames
    people = people.assign(
        rare=(people["region"] != "Zzyzx").astype(int),
        rank=people["bmi"].rank(),
        zone=people["region"].replace({"Zzyzx": "west"}),
    )
    table = exact_results(people, events, predictors=predictors).released().tables["coefficients"]
    assert set(table["term"][table["suppressed"]]) == hidden
    assert table["estimate"].isna().equals(table["suppressed"])
    assert ("zone=south" in set(table["term"])) == (predictors == "bmi + sex + zone")


def test_spline_knots_keep_the_model_file_private(frames):
    spline = exact_results(*frames, predictors="bs(bmi, df=4) + sex")
    greatest = repr(float(spline.panel.covariates["bmi"].max()))
    assert greatest in json.dumps(spline.risk_models)
    assert greatest not in everything(spline.released())
    assert "models" not in spline.released(0).risk_models  # a row-level value, not a count


def test_bins_of_a_model_with_few_patterns_are_rounded(frames):
    bins = exact_results(*frames, predictors="sex + diabetes").released().tables["calibration"]
    bins = bins[bins["model"] == "naive"]
    tens = np.r_[bins["people"], bins["observed"] * bins["people"]] / 10
    np.testing.assert_allclose(tens, tens.round(), atol=0.3)


def test_trees_stay_private_and_a_saved_model_is_checked_like_a_score(frames, tmp_path):
    people, events = frames
    women = people["sex"] == "female"
    flag = ((people.index % 3 == 0) & ~women) | people.index.isin(people.index[women][:3])
    people = people.assign(flag=flag.astype(int))
    saved = exact_results(people, events, predictors="flag", protected=[]).risk_models
    write_json(tmp_path / "saved.json", "risk_models", saved)
    released = exact_results(
        people,
        events,
        learner="boosting",
        saved_models={"old": str(tmp_path / "saved.json")},
        validate_by="region",
    ).released()
    assert "a tree's splits" in released.risk_models["withheld"]
    assert "Zzyzx" not in everything(released)
    for name, value in (("performance", "estimate"), ("smooth_calibration", "observed")):
        rows = released.tables[name].dropna(subset=value).query("group == 'sex=female'")
        assert {"naive", "saved:old:blind"} & set(rows["model"]) == {"naive"}
    assert set(released.tables["held_out"]["group"]) == {"region=north"}
    shown = validation_tables(released.tables, {})
    assert "Naïve of old" in shown["performance_imputed_0"][1]
    assert "coefficients" not in shown


def test_a_smooth_curve_stops_where_few_cases_lie_beyond(exact):
    keys = ["group", "model", "against"]
    shown = exact.released().tables["smooth_calibration"].groupby(keys)["predicted"]
    ends = shown.agg(["min", "max"])
    points = exact.tables["smooth_calibration"].join(ends, on=keys, how="inner")
    for beyond in ("predicted <= min", "predicted >= max"):
        assert points.query(beyond).groupby(keys)["diagnosed"].sum().min() >= 10
    assert (points["predicted"] < points["min"]).any()


def test_counts_in_warnings(frames):
    exact = exact_results(*frames)
    people = len(exact.panel)
    notices = [Notice("tested_more", "{count} people.", n) for n in (3, 57, people - 4, people)]
    assert exact.released(notices=notices).warnings == [
        "Fewer than 10 people.",
        "About 60 people.",
        *[f"About {people:,} people."] * 2,
    ]


def test_a_cohort_with_few_cases_releases_nothing_about_them():
    exact = exact_results(*complete_frames(500, 0))
    released = exact.released(threshold=int(exact.panel.diagnosed.sum()) + 1)
    for name in ("incidence", "performance", "calibration", "net_benefit", "prevalence", "profile"):
        assert released.tables[name].empty, name
    assert released.tables["diagnoses"]["people"].isna().all()
    assert released.tables["goodness_of_fit"]["observed"].isna().all()
    assert released.tables["coefficients"]["estimate"].isna().all()
    assert released.tables["missing_values"].iloc[-1][["missing", "of"]].isna().all()


@pytest.mark.parametrize("kept", [3, 300])
def test_a_small_cell_of_two_large_levels_cannot_be_solved_for(frames, kept):
    """With the margins, such a model's results give the cross-table of sex and diabetes."""
    people, events = frames
    people = people.drop(people.query("sex == 'female' and diabetes == 0").index[kept:])
    released = exact_results(
        people,
        events[events["id"].isin(people["id"])],
        model={"onset": "age", "testing": "sex + diabetes", "hazard": "weibull", "starts": 1},
        reference={"sex": "male", "diabetes": 1},
        predictors="sex + diabetes",
    ).released()
    tables = released.tables
    assert len(tables["incidence"]) == 5
    assert set(tables["coefficients"]["estimate"].isna()) == {kept == 3}
    naive = tables["performance"].query("model == 'naive'")
    assert set(naive["suppressed"]) == {kept == 3}
    assert (tables["calibration"]["model"] == "naive").any() == (kept != 3)
    assert ("withheld" in released.risk_models) == (kept == 3)


def test_a_cross_table_too_large_to_solve_costs_no_result(frames):
    people, events = frames
    rng = np.random.default_rng(1)
    flags = {name: (rng.random(len(people)) < 0.25).astype(int) for name in "abc"}
    formula = "sex + diabetes + a + b + c"
    exact = exact_results(
        people.assign(**flags),
        events,
        model={"onset": "age", "testing": formula, "hazard": "weibull", "starts": 1},
        reference={"diabetes": 1, "a": 0, "b": 0, "c": 0},
        predictors=formula,
    )
    assert small(exact.panel.covariates.value_counts(["diabetes", *flags]), 10).any()
    released = exact.released()
    assert released.withheld == []
    assert not released.tables["counterfactual"]["suppressed"].iloc[0]


@pytest.mark.parametrize("kept", [0, 4])
def test_a_group_with_few_late_diagnoses_shows_no_stages(frames, kept):
    people, events = frames
    men = events["id"].isin(people["id"][people["sex"] == "male"])
    late = events.index[men & (events["result"] == "late")]
    events = events.assign(result=events["result"].mask(events.index.isin(late[kept:]), "early"))
    exact = exact_results(people, events)
    curves = exact.released().tables["prevalence"].query("status == 'diagnosed'")
    assert set(curves["stage"][curves["group"] == "sex=male"]) == {"any stage"}
    assert set(curves["stage"][curves["group"] == "sex=female"]) == {"early", "late"}


def test_the_check_is_withheld_if_the_people_that_it_scored_are_too_few(exact):
    row = {"group": "all", "ratio": 1.1, "lower": 1.0, "upper": 1.2, "uncorrected": 1.5}
    for people, shown in ((33, 0), (40, 1)):
        check = pd.DataFrame([row | {"people": people, "diagnosed": 30, "later_tests": "recorded"}])
        assert len(with_table(exact, "recovery", check).released().tables["recovery"]) == shown


def test_a_small_exclusion_is_hidden_with_the_cell_that_would_give_it_back(exact):
    groups = ["all", "diabetes=0", "diabetes=1", "sex=female", "sex=male", "region=rare"]
    table = pd.DataFrame({"group": groups, "step": "Left", "excluded": [47, 44, 3, 21, 26, 2]})
    shown = with_table(exact, "exclusions", table.assign(of=9999)).released().tables["exclusions"]
    assert shown["excluded"].fillna(-1).tolist() == [50, -1, -1, 20, 30]
    kept = (exact.panel.covariates["diabetes"] == 1).sum()
    assert abs(shown["of"].iloc[2] - kept) <= 5
    assert (shown["of"] % 10 == 0).all()
