"""Whole studies, released."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, milp

from support.reporting import complete_frames, exact_results, with_table
from underdx.cohort.subgroups import subgroups
from underdx.notices import Notice
from underdx.reporting.disclosure.counts import small
from underdx.reporting.filenames import TABLES

COUNTS = {
    "baseline": ["people", "missing"],
    "calibration": ["people"],
    "cohort_flow": ["count", "remaining"],
    "counterfactual": ["people"],
    "diagnoses": ["people"],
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


def test_no_small_count_is_printed(exact):
    tables = exact.released().tables
    assert sorted(tables) == sorted(TABLES)
    for name, columns in COUNTS.items():
        assert not small(tables[name][columns].astype(float), 10).any(), name
    assert tables["incidence"].iloc[0]["people"] == len(exact.panel)
    assert tables["incidence"].iloc[0]["diagnosed"] == exact.panel.diagnosed.sum()


def test_threshold_0_hides_nothing(exact):
    released = exact.released(0)
    for name, table in exact.tables.items():
        numbers = table.select_dtypes("number").astype(float)
        pd.testing.assert_frame_equal(released.tables[name][list(numbers)].astype(float), numbers)
    assert released.warnings == [notice.sentence() for notice in exact.notices]
    assert released.risk_models == exact.risk_models
    assert released.withheld == []
    pd.testing.assert_frame_equal(released.tables["baseline"], exact.released().exact_baseline)


def test_a_rate_times_a_size_is_never_small_and_merged_bins_add_up(exact):
    tables = exact.released().tables
    bins = tables["calibration"]
    cases = bins["observed"] * bins["people"]
    assert not small(cases.round(3), 10).any()
    assert not small((bins["people"] - cases).round(3), 10).any()
    incidence = tables["incidence"].set_index("group")
    for (group, _), rows in bins.groupby(["group", "model"]):
        assert rows["people"].sum() == incidence.loc[group, "people"]
        mean = np.average(rows["observed"], weights=rows["people"])
        assert mean == pytest.approx(incidence.loc[group, "corrected"])


def test_decision_curves_move_in_whole_thresholds_and_stay_close(exact):
    tables = exact.released().tables
    curves = tables["net_benefit"]
    people = curves["group"].map(tables["incidence"].set_index("group")["people"])
    treat_all = curves.groupby(["group", "threshold"])["net_benefit"].transform("last")
    tens = (curves["net_benefit"] * people / 10)[curves["net_benefit"] != treat_all]
    assert len(tens) > 0
    np.testing.assert_allclose(tens, tens.round(), atol=1e-9)
    error = curves["net_benefit"] - exact.tables["net_benefit"]["net_benefit"][curves.index]
    assert (error.abs() * people <= 5 + 1e-9).all()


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
        learn(groups[row.group], row.diagnosed)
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
        ("sex + zone", {"zone=(withheld)", "intercept"}),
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


def test_spline_knots_keep_the_model_file_private_but_a_mean_does_not(frames):
    spline = exact_results(*frames, predictors="bs(bmi, df=4) + sex")
    greatest = repr(float(spline.panel.covariates["bmi"].max()))
    assert greatest in json.dumps(spline.risk_models)
    assert greatest not in everything(spline.released())
    assert "models" not in spline.released(0).risk_models  # a row-level value, not a count
    scaled = exact_results(*frames, predictors="scale(bmi) + sex")
    assert scaled.released().risk_models == scaled.risk_models


def test_bins_of_a_model_with_few_patterns_are_rounded(frames):
    bins = exact_results(*frames, predictors="sex + diabetes").released().tables["calibration"]
    bins = bins[bins["model"] == "naive"]
    tens = np.r_[bins["people"], bins["observed"] * bins["people"]] / 10
    np.testing.assert_allclose(tens, tens.round())


def test_counts_in_warnings(frames):
    exact = exact_results(*frames)
    diabetes = int(exact.panel.covariates["diabetes"].sum())
    counts = (3, 57, diabetes, diabetes - 2, len(exact.panel) - 4)
    notices = [Notice("tested_more", "{count} people.", count) for count in counts]
    assert exact.released(notices=notices).warnings == [
        "Fewer than 10 people.",
        "57 people.",
        f"{diabetes} people.",
        "10 or more people.",
        "10 or more people.",
    ]


def test_a_few_mended_tests_cannot_be_had_from_the_flow(frames):
    exact = exact_results(*frames)
    fit = exact.tables["goodness_of_fit"].copy()
    total = (fit["level"] == "all") & (fit["event"] == "negative_test")
    fit.loc[total, "observed"] = (exact.panel.results == 0).sum() - 3
    flow = with_table(exact, "goodness_of_fit", fit).released().tables["cohort_flow"]
    events = flow[flow["unit"] == "events"]
    assert events["remaining"].isna().all()
    assert events["suppressed"].iloc[0]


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
    """With the margins, each of these numbers gives the cross-table of sex and diabetes."""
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
    numbers = [
        tables["counterfactual"].set_index("measure").loc["resemble_reference", "people"],
        *tables["coefficients"]["estimate"],
        *(
            tables[name].set_index("parameter").loc["testing_mean", "estimate"]
            for name in ("hmm_parameters", "information")
        ),
    ]
    assert {pd.isna(number) for number in numbers} == {kept == 3}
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


def test_the_first_interval_is_not_a_few_short_of_those_never_tested(frames):
    exact = exact_results(*frames)
    fit = exact.tables["goodness_of_fit"].copy()
    first, never = fit.query("event == 'negative_test' and level in ('1', 'never')").index[[0, -1]]
    for later, hidden in ((3, True), (30, False)):
        fit.loc[never, "observed"] = fit.loc[first, "observed"] + later
        shown = with_table(exact, "goodness_of_fit", fit).released().tables["goodness_of_fit"]
        assert shown.loc[never, "suppressed"] == hidden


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
