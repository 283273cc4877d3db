import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import underdx
from underdx import cli
from underdx.api import Inviter
from underdx.hmm.model import Average
from underdx.invitation.planning import auroc
from underdx.invitation.strategies import NEVER, shares
from underdx.reporting.disclosure.action import release_invitation_check
from underdx.simulation.continuous import Population, World

pytestmark = pytest.mark.filterwarnings("ignore::underdx.DiagnosticWarning")
STUDY = {"onset": "x + a", "testing": "a", "reference": {"a": 0}, "subgroups": ["a"], "starts": 1}
EXACT = {"timing": "exact", "steps_per_interval": 2, "washout_months": 0, "hazard": "weibull"}
WORLD = World(sensitivity=0.8)


@pytest.fixture(scope="module")
def analysis():
    population = Population(WORLD, 30_000, np.random.default_rng(1))
    people, events = population.records()
    settings = STUDY | EXACT | {"prompted": True, "onset_stage": "1", "sensitivity": 0.8}
    asked = {"budgets": [0, 1000], "rule": "x > 2.5 and months_untested > 12"}
    events = population.with_values(events)
    return underdx.fit(people, events, **settings, intervals=8, bootstraps=3, invitations=asked)


@pytest.fixture(scope="module")
def inviter(analysis):
    return analysis.inviter


def person(**columns):
    return pd.DataFrame({"id": [1], "end": 1000, "x": 0.0, "a": 1} | columns)


def negatives(*days, **columns):
    return pd.DataFrame({"id": 1, "time": days, "result": "negative"} | columns)


def test_new_people_have_the_cases_that_were_promised_and_values_find_more(inviter):
    population = Population(WORLD, 60_000, np.random.default_rng(2))
    people, events = population.records()  # they run a year past the horizon
    events, found = population.with_values(events), []
    for each in (replace(inviter, values=None), inviter):
        invited = each.invite(5000, people, events)
        found.append(population.ill(invited["id"], invited["as_of"]).sum())
        assert invited["p_disease"].sum() == pytest.approx(found[-1], rel=0.1)
        assert invited["p_positive"].sum() == pytest.approx(0.8 * found[-1], rel=0.1)
        assert invited["p_positive"].is_monotonic_decreasing
    assert found[1] > 1.15 * found[0]
    everybody = inviter.invite(10**9, people, events)
    diagnosed = events.loc[events["result"] != "negative", "id"]
    assert set(everybody["id"]) == set(people.query("died == 0")["id"]) - set(diagnosed)
    pd.testing.assert_frame_equal(everybody[:5000], invited)


def test_the_chance_grows_smoothly_from_the_last_test_on_past_the_horizon(inviter):
    days = np.arange(400, 3000, 20)
    people = pd.DataFrame({"id": days, "end": days, "x": 0.0, "a": 1})
    events = pd.DataFrame({"id": days, "time": 200, "result": "negative"})
    chance = (
        replace(inviter, values=None).invite(999, people, events).sort_values("id")["p_disease"]
    )
    assert 0 < np.diff(chance).min() <= np.diff(chance).max() < 0.003


@pytest.mark.parametrize("tests", [-1, 2.5, "ten", None, True, np.nan, np.inf])
def test_a_budget_must_be_a_count(inviter, tests):
    with pytest.raises(underdx.InputError, match="whole number, 0 or more"):
        inviter.invite(tests, person(), negatives(5))


def test_nobody_to_invite_gives_an_empty_list(inviter):
    columns = list(inviter.invite(1, person(), None))
    late = negatives(1001, result="late")  # after the end of their records
    for found in (
        inviter.invite(0, person(), negatives(5)),
        inviter.invite(5, person(died=1), negatives(5)),
        inviter.invite(5, person(), late),
    ):
        assert list(found) == columns
        assert found.empty


def test_those_who_left_before_the_records_close_are_not_invited(inviter):
    ends = ["2020-12-31", "2020-12-20", None, "2019-01-01"]
    people = pd.DataFrame({"id": range(4), "start": "2018-01-01", "end": ends, "x": 0.0, "a": 1})
    invited = inviter.invite(9, people, negatives("2018-05-01")).set_index("id")
    assert set(invited.index) == {0, 1, 2}
    assert invited.loc[2, "as_of"] == pd.Timestamp("2020-12-31")


def test_a_missing_or_extreme_covariate_is_named(inviter):
    people = pd.DataFrame({"id": range(3), "end": 900, "x": [0, np.nan, 50], "a": 1})
    invited = inviter.invite(3, people, None).set_index("id")
    assert invited["assumed"].sort_index().tolist() == [None, "x", "x"]
    assert invited.loc[1, "p_disease"] == pytest.approx(invited.loc[0, "p_disease"], rel=0.02)


def test_new_people_need_no_values_and_not_every_eligible_level(inviter):
    plain = replace(
        inviter, values=None, settings=inviter.settings | {"eligibility": {"a": [0, 1]}}
    )
    found = (each.invite(1, person(), negatives(300))["p_positive"][0] for each in (inviter, plain))
    assert next(found) == pytest.approx(next(found))


def test_a_saved_inviter_gives_the_same_list(inviter, tmp_path):
    inviter.save(tmp_path / "inviter.json")
    events = negatives(-30, 400, value=[44, 49])
    events.to_csv(tmp_path / "events.csv", index=False)
    again = Inviter.load(tmp_path / "inviter.json").invite(1, person(), tmp_path / "events.csv")
    pd.testing.assert_frame_equal(again, inviter.invite(1, person(), events))
    assert again["last_value"].tolist() == [49]


def test_ties_share_the_budget_and_weights_count_as_people():
    priority, weight = np.array([np.inf, 2, 2, 1, NEVER]), np.array([1, 1, 3, 1, 1.0])
    found = np.array(list(shares(priority, weight, [0, 3, 99])))
    assert found.tolist() == [[0] * 5, [1, 0.5, 0.5, 0, 0], [1, 1, 1, 1, 0]]


def test_yields_add_up_to_the_list(analysis):
    table = analysis.invitations()
    assert (table.query("tests == 0")["expected_cases"] == 0).all()
    table = table.query("tests == 1000").set_index(["group", "strategy"])
    listed, best = analysis.invite(tests=1000), table.loc["all", "model"]
    assert best["expected_cases"] == pytest.approx(listed["p_positive"].sum())
    assert best["expected_cases_lower"] < best["expected_cases"] < best["expected_cases_upper"]
    assert best["tests_per_case"] == pytest.approx(1000 / best["expected_cases"])
    assert (table.loc["a=0"] + table.loc["a=1"])["expected_cases"].tolist() == pytest.approx(
        table.loc["all"]["expected_cases"]
    )
    assert 0 < table.loc["all", "rule"]["invited"] < 200


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("x.mean() > 1", "cannot be read"),
        ("x = 1", "cannot be read"),
        ("age > 60", "does not read"),
        ("a == 'yes'", "no level"),
    ],
)
def test_a_bad_rule_is_explained(analysis, rule, message):
    with pytest.raises(underdx.InputError, match=message):
        analysis.invitations(rule=rule)


def test_the_check_finds_what_was_promised_and_does_not_see_the_answer(analysis):
    table = analysis.table("invitation_check").set_index(["among", "strategy"])
    model = table.loc["all", "model"]
    assert table.loc["all", "last_value"]["auroc"] < model["auroc"] < 0.9
    assert model["top_promised"] == pytest.approx(model["top_found"], rel=0.1)


def test_a_shortlist_gives_the_same_people_as_scoring_everybody(inviter, monkeypatch):
    fit = inviter.model
    other = replace(fit, theta=fit.theta + np.linspace(-0.1, 0.1, len(fit.theta)), weight=0.5)
    both = replace(inviter, model=Average.of([replace(fit, weight=0.5), other]))
    records = Population(WORLD, 5000, np.random.default_rng(5)).records()
    whole = both.invite(100, *records)
    monkeypatch.setattr("underdx.invitation.ranker.SHORTLIST", 200)
    pd.testing.assert_frame_equal(both.invite(100, *records), whole)


def test_the_command_lists_new_people_and_guards_its_output(inviter, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    inviter.save("model.json")
    person().to_csv("people.csv", index=False)
    negatives().to_csv("events.csv", index=False)
    command = "invite --tests 5 --model model.json --people people.csv --events events.csv --output"
    cli.main([*command.split(), "list.csv"])
    assert "Wrote 1 of them" in capsys.readouterr().out
    assert pd.read_csv("list.csv")["p_positive"].tolist() == pytest.approx(
        inviter.invite(1, person(), None)["p_positive"]
    )
    for output, message in (("people.csv", "is an input"), ("results/a/list.csv", "row-level")):
        with pytest.raises(SystemExit, match=message):
            cli.main([*command.split(), output])
    with pytest.raises(SystemExit, match="Run `underdx run` first"):
        cli.main(["invite", "--tests", "5"])


def test_a_share_that_rests_on_few_tests_is_withheld():
    counts = [(900, 90, 180, 50), (900, 90, 180, 4), (900, 90, 180, 85), (895, 88, 180, 50)]
    table = pd.DataFrame(counts, columns=["people", "positive", "top_people", "top_positive"])
    shared = release_invitation_check(table.assign(top_found=0.3), 10)
    assert shared["top_found"].notna().tolist() == [True, False, False]


def test_auroc_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    score, weight = rng.integers(5, size=300), rng.random(300)
    positive = rng.random(300) < score / 8
    expected = roc_auc_score(positive, score, sample_weight=weight)
    assert auroc(score, positive, weight)[0] == pytest.approx(expected)


@pytest.mark.skipif("UNDERDX_COHORTS" not in os.environ, reason="needs UNDERDX_COHORTS")
def test_on_real_cholesterol_tests_the_ranking_beats_the_last_value():
    folder = Path(os.environ["UNDERDX_COHORTS"]) / "low_hdl"
    tables = (pd.read_csv(folder / f"{name}.csv") for name in ("people", "events"))
    formula = "age + sex + diabetes + hypertension"
    study = {"onset": formula, "testing": formula, "reference": {"diabetes": 1}, "bootstraps": 0}
    area = (
        underdx.fit(*tables, **study)
        .table("invitation_check")
        .set_index(["among", "strategy"])["auroc"]
    )
    assert area["measured", "model"] > area["measured", "last_value"] > 0.82
