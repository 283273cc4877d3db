"""Sampling weights, from a source's column to the shareable tables."""

import numpy as np
import pandas as pd
import pytest

import underdx
from support.omop import extract as extract_omop
from support.omop import store, tables_of
from support.records import study
from support.ukb import write_extract
from underdx.cohort.panel import Panel
from underdx.cohort.selection import Selection
from underdx.core.errors import InputError
from underdx.records.tables.frames import from_frames
from underdx.records.ukb.extraction import extract_records
from underdx.reporting.disclosure.levels import Levels
from underdx.reporting.input_check import describe
from underdx.reporting.methods import weighting
from underdx.simulation.continuous import Population, World
from underdx.simulation.sampling import draw_sample
from underdx.steps.run import Run

pytestmark = pytest.mark.filterwarnings("ignore::underdx.DiagnosticWarning")

STUDY = {"onset": "x + a", "testing": "a", "reference": {"a": 0}, "subgroups": ["a"]}
STUDY |= {"intervals": 5, "interval_months": 12, "hazard": "weibull", "starts": 1, "bootstraps": 0}


def population(size, seed=1):
    return Population(World(), size, np.random.default_rng(seed)).records()


def cohort(weights, size=60, **settings):
    people, events = population(size)
    settings = study("x + a", {"a": 0}, weights="w", **settings)
    return Run(settings, {"records": from_frames(people.assign(w=weights), events, settings)})


@pytest.fixture(scope="module")
def whole():
    return population(20_000)


@pytest.fixture(scope="module")
def case_cohort(whole):
    sample = draw_sample("case-cohort", *whole, np.random.default_rng(2))
    return underdx.fit(*sample, weights="weight", **STUDY | {"bootstraps": 4, "protected": ["a"]})


def test_weights_undo_a_case_cohort_sample(whole, case_cohort):
    wanted, found = underdx.fit(*whole, **STUDY), case_cohort.incidence()
    for name in ("recorded", "corrected"):
        assert found[name].to_numpy() == pytest.approx(wanted.incidence()[name], rel=0.05)
    assert found["people"][0] < 6000 and found["diagnosed"].equals(wanted.incidence()["diagnosed"])
    # Ten times the weight is not ten times the people.
    errors = case_cohort.summary()["standard_error"] / wanted.summary()["standard_error"]
    assert 2 < errors["testing_a"] < 4 and 1.2 < errors["onset_x"] < 2.5


@pytest.fixture(scope="module")
def weighted_and_copied():
    people, events = population(1500)
    people["w"] = 1 + (people["x"] > 0) + 2 * people["id"].isin(events.query("time < 200")["id"])
    copies = people.loc[people.index.repeat(people["w"])].assign(copy=lambda t: range(len(t)))
    theirs = events.merge(copies[["id", "copy"]]).assign(id=lambda table: table["copy"])
    grid = {"test_sensitivity": [0.8], "progression_ratio": [1], "death_ratio": []}
    settings = STUDY | {"sensitivity_analysis": grid | {"selection_ratio": []}}
    copied = underdx.fit(copies.assign(id=copies["copy"]), theirs, **settings)
    return underdx.fit(people, events, weights="w", **settings), copied


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("incidence", "recorded corrected tests_per_year"),
        ("information", "estimate"),
        ("prevalence", "share"),
        ("sensitivity", "recorded corrected"),
        ("coefficients", "estimate"),
        ("thresholds", "flagged sensitivity ppv"),
        ("net_benefit", "net_benefit"),
        ("delay", "months months_reference late"),
    ],
)
def test_a_weight_counts_like_so_many_copies(weighted_and_copied, table, columns):
    found, wanted = (each.table(table)[columns.split()].to_numpy() for each in weighted_and_copied)
    assert found == pytest.approx(wanted, rel=2e-3, abs=1e-5, nan_ok=True)


def test_metrics_and_fit_are_those_of_the_copies_but_counts_are_not(weighted_and_copied):
    scores = (each.table("performance").query("metric != 'ici'") for each in weighted_and_copied)
    found, wanted = (each["estimate"].to_numpy() for each in scores)
    assert found == pytest.approx(wanted, abs=2e-3)
    found, wanted = (each.table("goodness_of_fit") for each in weighted_and_copied)
    ratios = [each.eval("observed / expected").to_numpy() for each in (found, wanted)]
    assert ratios[0] == pytest.approx(ratios[1], rel=2e-3)
    everybody, panel = found.query("level == 'all'"), weighted_and_copied[0].cohort.panel
    assert everybody["observed"].iloc[1] == panel.diagnosed.sum()
    assert everybody["people"].iloc[1] == np.count_nonzero(panel.followed)


@pytest.mark.parametrize("weight", [1, 250, 1e-300])
def test_equal_weights_leave_the_cohort_as_it_was(weight):
    run, people = cohort(weight), population(60)
    settings = study("x + a", {"a": 0})
    plain = Run(settings, {"records": from_frames(*people, settings)})
    assert run.panel.weights is None and run.selection.flow == plain.selection.flow
    pd.testing.assert_frame_equal(run.panel.covariates, plain.panel.covariates)
    pd.testing.assert_frame_equal(run.selection.people, plain.selection.people)


def test_only_ratios_matter_and_they_are_stored(tmp_path):
    weights = np.arange(1.0, 61)
    run = cohort(weights)
    assert run.panel.weights == pytest.approx(cohort(weights * 1e300).panel.weights)
    ratios = run.panel.weights / weights[run.panel.ids.astype(int)]
    assert ratios == pytest.approx(ratios[0])
    run.panel.save(tmp_path / "panel"), run.selection.save(tmp_path / "selection")
    for stored in (Panel.load(tmp_path / "panel"), Selection.load(tmp_path / "selection")):
        assert (stored.weights == run.panel.weights).all()
    assert "59 people are worth 44 unweighted" in describe("s", run.records, run.study)


def test_a_weight_of_0_leaves_a_person_out_and_is_counted():
    run = cohort([0, 0] + [3] * 58)
    assert len(run.panel) == len(cohort(1).panel) - 2 and run.panel.weights is None
    assert run.table("cohort_flow").set_index("step")["count"]["Sampling weight of 0"] == 2
    with pytest.raises(InputError, match=r"Nobody is left.*Sampling weight of 0"):
        cohort(0).get("panel")


@pytest.mark.parametrize(
    ("weight", "problem"),
    [
        (-1, "is negative"),
        (np.nan, "is missing"),
        ("NA", "is missing"),
        (np.inf, "not a finite number"),
        ("heavy", "not a finite number"),
    ],
)
def test_a_bad_weight_names_its_row_and_the_fix(weight, problem):
    with pytest.raises(InputError, match=rf"row 3: .*column 'w' .*{problem}.*positive number"):
        cohort([1, 2, weight] + [1] * 57)


def test_uk_biobank_reads_a_column_of_the_participant_table(tmp_path):
    source = write_extract(tmp_path, {1: {"IPW": "2.5"}, 2: {"IPW": "0.5"}})
    people = extract_records(source, ["age", "ipw"], weights="ipw").people
    assert people["ipw"].tolist() == [2.5, 0.5]
    with pytest.raises(InputError, match="`weights` names it"):
        extract_records(source, ["age", "other"], weights="other")


def test_an_omop_covariate_can_hold_the_weights(tmp_path):
    tables = tables_of(
        person=" ".join(f"{n},8532,1950" for n in (1, 2, 3)),
        observation_period=" ".join(f"{n},2010-01-01,2016-01-01" for n in (1, 2, 3)),
        condition_occurrence="1,5,2013-01-01",
        measurement="1,7,2010-01-01,1 2,7,2010-01-01,4 2,8,2013-01-01,1",
    )
    records = extract_omop(
        **store("csv", tables, tmp_path),
        start={"date": "2012-01-01"},
        diagnoses={"early": [5]},
        tests={"marker": {"concepts": [8], "thresholds": {"early": {"above": 3}}}},
        covariates={"w": {"measurement": [7]}},
    )
    with pytest.raises(InputError, match=r"missing for the person with the id '3'.*eligibility"):
        Run(study("age", {"age": 60}, weights="w"), {"records": records}).get("selection")
    settings = study("age", {"age": 60}, weights="w", eligibility={"w": {"min": 0}})
    assert Run(settings, {"records": records}).selection.weights.tolist() == [1, 4]


def test_missing_values_come_from_people_of_like_weight():
    people, events = population(1500)
    heavy = np.random.default_rng(1).random(1500) < 0.3
    lacking = heavy & (people["id"] % 2 == 0)
    people = people.assign(w=1 + 9 * heavy, x=(people["x"] + 3 * heavy).mask(lacking))
    settings = study("x + a", {"a": 0}, weights="w", missing={"imputations": 1})
    panel = Run(settings, {"records": from_frames(people, events, settings)}).panel
    assert panel.covariates["x"][panel.lacks("x")].mean() == pytest.approx(3, abs=0.3)


def test_one_heavy_person_is_warned_of_and_withholds_their_groups():
    run = cohort([1e4] + [1] * 1499, 1500)
    assert "heavy_weights" in [notice.kind for notice in run.get("notices_cohort")]
    panel = run.panel
    for weights, reported in ((None, {"all", "a=0", "a=1"}), (panel.weights, set())):
        levels = Levels.decide(panel.covariates, panel.diagnosed, ["a"], 10, weights)
        assert levels.reported == reported


def test_shared_tables_count_people_and_keep_the_weighted_shares(case_cohort):
    run, exact = case_cohort._run, case_cohort.table
    shared = {name: run.table(f"shared_{name}") for name in ("incidence", "baseline")}
    assert shared["incidence"]["people"][0] == len(run.panel)
    assert "weight" not in set(shared["baseline"]["variable"])
    for name, keys, column, error in (
        ("prevalence", "group interval stage status", "share", 0.006),
        ("net_benefit", "group model against threshold", "net_benefit", 0.006),
        ("thresholds", "group model against threshold", "flagged", 0.015),
        ("calibration", "group model against bin", "observed", 0.03),
    ):
        both = run.table(f"shared_{name}").merge(exact(name), on=keys.split())
        assert len(both) > 10 and "weighted" not in run.table(f"shared_{name}")
        assert both[f"{column}_x"].to_numpy() == pytest.approx(both[f"{column}_y"], abs=error)
    assert "Sampling weights (weight)" in weighting(run.study)[0]
