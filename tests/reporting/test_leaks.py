"""Rare names, extreme values and a cohort with few cases, in every file that may be shared."""

import json
import os

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import underdx
from support.planting import COMMON, leaks, planted, texts
from support.reporting import complete_frames, exact_results, with_table
from underdx.core.notices import Notice
from underdx.invitation.planning import _smallest_cell
from underdx.reporting.disclosure.action import release_invitation_check
from underdx.reporting.disclosure.dominance import dominated, extreme
from underdx.reporting.disclosure.levels import Levels
from underdx.reporting.disclosure.names import Names
from underdx.reporting.disclosure.terms import rare_terms

pytestmark = pytest.mark.filterwarnings("ignore::underdx.DiagnosticWarning")


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a report's time, and a figure reads only the shared tables."""

    def blank(study, given, figure, by, paths):
        paths[0].parent.mkdir(exist_ok=True)
        Image.new("RGB", (1, 1)).save(paths[0], dpi=(300, 300))

    monkeypatch.setattr("underdx.api.sharing.plot_figure", blank)


def fitted(study):
    """The analysis, and the people whom it kept."""
    analysis = underdx.fit(study.people, study.events, **study.study)
    return analysis, study.people[study.people["id"].isin(analysis.impute()["id"])]


@pytest.fixture(scope="module")
def everywhere():
    return fitted(planted(0, everywhere=True))


@pytest.mark.parametrize("seed", range(1, int(os.environ.get("UNDERDX_PLANTED", 4))))
def test_nothing_planted_in_a_random_study_is_shared(seed, tmp_path, undrawn):
    """UNDERDX_PLANTED=100 tries more. A few of those are too extreme to be fitted."""
    try:
        analysis, cohort = fitted(planted(seed))
        analysis.report(tmp_path)
    except underdx.FitError:
        if "UNDERDX_PLANTED" not in os.environ:
            raise
        pytest.skip("nothing is shared of a study that cannot be fitted")
    assert leaks(tmp_path, cohort) == []


def test_nor_is_it_drawn_when_every_key_names_it(everywhere, tmp_path):
    analysis, cohort = everywhere
    assert leaks(analysis.report(tmp_path).parent, cohort) == []
    drawn = texts(tmp_path)["figures/incidence.pdf"]
    assert "withheld" in drawn and (COMMON in drawn or "south" in drawn)


def test_the_search_finds_the_secrets_without_disclosure_control(everywhere, tmp_path, undrawn):
    analysis, cohort = everywhere
    found = leaks(analysis.report(tmp_path, threshold=0).parent, cohort)
    assert {"the rare name", "the rare code", "the SD of income"} <= {each for _, each in found}
    assert {"report.html", "tables.html", "tables/incidence.csv"} <= {file for file, _ in found}


def test_a_cohort_with_six_cases_shares_no_estimate(tmp_path):
    people, events = complete_frames(500, 0)
    ill = events["id"][events["result"] != "negative"]
    late = events[events["id"].isin(ill)].drop_duplicates("id").query("result == 'negative'")["id"]
    people = people[~people["id"].isin(ill) | people["id"].isin(late[:6])]
    events = events[events["id"].isin(people["id"])]
    analysis = underdx.fit(
        people, events, onset="age", testing="diabetes", reference={"diabetes": 1}, bootstraps=0
    )
    analysis.report(tmp_path)
    assert analysis.table("incidence")["diagnosed"][0] == 6
    assert any("baseline risk in interval" in text for text in analysis.warnings)

    filled = {path.stem for path in tmp_path.glob("tables/*") if len(pd.read_csv(path))}
    described = {"baseline", "cohort_flow", "diagnoses", "exclusions", "missing_values"}
    assert filled <= described | {"bootstrap", "methods"}
    shared = texts(tmp_path)
    fit = json.loads(shared["fit.json"])
    assert (fit["log_likelihood"], len(fit["warnings"]), len(fit["withheld"])) == (None, 1, 1)
    assert "models" not in json.loads(shared["risk_models.json"])
    assert not [file for file, text in shared.items() if "baseline risk" in text]


@pytest.fixture(scope="module")
def exact():
    """Three people live in Aalto, the first region, and one has a vast income."""
    people, events = complete_frames(900, 7)
    ill = events["id"][events["result"] != "negative"]
    three = people.index[people["id"].isin(events["id"]) & ~people["id"].isin(ill)][:3]
    people["region"] = np.where(people.index % 3 == 0, "south", "north")
    people["income"] = np.random.default_rng(0).normal(30, 3, len(people))
    people.loc[three, "region"], people.loc[three[0], "income"] = "Aalto", 987_654
    model = {"onset": "age + age:region + income", "testing": "diabetes + age:region"}
    return exact_results(
        people,
        events,
        model=model | {"hazard": "weibull", "starts": 1, "prompted": True},
        predictors="bmi + sex + I(region == 'north')",
    )


def test_a_rare_level_in_an_interaction_is_neither_named_nor_estimated(exact):
    released = exact.released()
    rows = released.tables["hmm_parameters"].set_index("parameter")
    assert "Aalto" in exact.tables["hmm_parameters"].to_csv()
    assert "Aalto" not in rows.to_csv() + json.dumps(released.fit(exact.fit))
    # The slope of age is that of the first region, and the others are contrasts with it.
    assert set(rows.index[rows["suppressed"]]) == {
        *("onset_age", "onset_age:region=(withheld)", "onset_income"),
        *("testing_age:region=(withheld)",),
    }
    assert "name a level" in released.risk_models["withheld"]


def test_one_vast_income_withholds_the_mean_and_the_sd(exact):
    rows = exact.released().tables["baseline"].set_index("variable")[["mean", "sd"]]
    assert rows.loc["income"].isna().all()
    assert rows.loc[["age", "bmi"]].notna().all(axis=None)


def test_the_thin_end_of_a_spline_is_no_extreme_value(exact):
    spline = "bs(bmi, knots=[25, 32], lower_bound=10, upper_bound=60)"
    panel = exact.panel
    levels = Levels.decide(panel.covariates, panel.diagnosed, [], 10)
    for formula, withheld in ((spline, []), ("bmi + income", ["income"])):
        rare = rare_terms(exact.study | {"predictors": formula}, panel, levels, [])
        assert list(rare["predictors"].names) == withheld


def test_dominance_is_sacros_rule_or_stricter():
    rng, refused = np.random.default_rng(0), 0
    for _ in range(2000):
        parts = np.sort(rng.lognormal(0, rng.uniform(0, 5), rng.integers(10, 400)))
        by_sacro = parts[-2:].sum() > 0.9 * parts.sum() or parts[:-2].sum() < 0.1 * parts[-1]
        assert dominated(parts) == by_sacro or (len(parts) >= 150 and not by_sacro)
        refused += by_sacro
    assert 100 < refused < 1900
    ordinary = rng.normal(30, 3, 5000)
    assert not extreme(ordinary) and not extreme(rng.lognormal(10, 1, 5000))
    for outliers in ([987_654], [-999], [9999] * 5):
        assert extreme(np.r_[ordinary, outliers])


@pytest.mark.parametrize(
    ("kind", "text", "shared"),
    [
        ("selection", "The tests of the group region=Aalto are more often positive.", False),
        ("weak", "The records say little of the effect of income on the risk.", False),
        ("weak", "The records say little of the effect of diabetes on the risk.", True),
        ("masked_values", "Some have a value of income that looks like a code.", True),
    ],
)
def test_a_warning_goes_if_it_tells_what_a_table_withholds(exact, kind, text, shared):
    (warning,) = exact.released(notices=[Notice(kind, text, weight=3)]).notices
    assert (warning.text == text, warning.gravity) == (shared, 3)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("age:kind[other] by kind=other.", "age:kind[(withheld)] by kind=(withheld)."),
        ("I(kind != ' OTHER') + I(code == 1.0)", "I(kind != '(withheld)') + I(code == (withheld))"),
        ("kind in ['other one', \"other\"]", "kind in ['other one', \"(withheld)\"]"),
        ("kind is not other one or Other", None),
        ("Not eligible: kind is not Other", "Not eligible: kind is not (withheld)"),
        ("kind=other one, code=10, code=1.5, zip_code=1 and other covariates", None),
    ],
)
def test_a_name_is_known_by_its_place(text, shown):
    people = pd.DataFrame({"kind": ["other"] * 3 + ["other one"] * 50, "code": [1] * 3 + [10] * 50})
    levels = Levels.decide(people, np.arange(53) % 2 == 0, [], 10)
    assert Names.of(people, levels, {"kind": ["Other"]}).redacted(text) == (shown or text)


def test_an_estimated_selection_ratio_is_rough_and_needs_cases_on_both_sides(exact):
    model = exact.fit["model"] | {"selection_ratio": {"early": 2.347, "late": 1.0}}
    fit = exact.fit | {"model": model, "selection_estimated": True}
    assert exact.released().fit(fit)["model"]["selection_ratio"] == {"early": 2.3, "late": 1}
    cases = exact.panel.covariates["diabetes"][exact.panel.diagnosed].value_counts().min()
    shared = exact.released(int(cases) + 1).fit(fit)
    assert "selection_ratio" not in shared["model"]
    assert "selection ratio" in shared["withheld"][-1]


def test_tests_per_case_do_not_give_back_a_small_number_invited(exact):
    groups = ["all", "diabetes=0", "diabetes=1", "sex=female", "sex=male"]
    table = pd.DataFrame({"strategy": "model", "tests": 50, "group": groups})
    table["invited"] = [50, 47, 3, 20, 30]
    for end in ("", "_lower", "_upper"):
        table[f"expected_cases{end}"], table[f"tests_per_case{end}"] = table["invited"] / 4.9, 4.9
    shown = with_table(exact, "invitations", table).released().tables["invitations"]
    assert shown["invited"].fillna(-1).tolist() == [50, 50, -1, 20, 30]
    assert shown["tests_per_case"].isna().tolist() == [False, True, True, False, False]


def test_the_auroc_of_a_rule_that_picks_three_people_is_withheld():
    positive, person = np.arange(500) % 5 == 0, np.arange(500)
    rankings = [person < 3, np.maximum(person - 492, 0), person < 100, person]
    table = pd.DataFrame({"smallest_cell": [_smallest_cell(1 * r, positive) for r in rankings]})
    counts = {"people": 500, "positive": 100, "top_people": 100, "top_positive": 20}
    shown = release_invitation_check(table.assign(**counts, auroc=0.5, top_found=0.2), 10)
    assert shown["auroc"].isna().tolist() == [True, True, False, False]
    assert shown["top_found"].isna().equals(shown["auroc"].isna())
