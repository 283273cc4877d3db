"""What the records alone give away: lost results, passing conditions and uneven exclusions."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, norm

from underdx.api.parts import build_panel
from underdx.cohort.accounts import cohort_notices
from underdx.cohort.exclusions import exclusions_table
from underdx.cohort.selection import Selection, select
from underdx.cohort.timing import Timing
from underdx.config.study import columns_used, resolve_study
from underdx.core.notices import CAUTION, MINOR, SERIOUS
from underdx.records.tables.frames import from_frames
from underdx.regression.rates import Z, least_ratio
from underdx.reporting.input_check import describe
from underdx.simulation.continuous import Population, World

STUDY = {"model": {"onset": "x + a + site", "testing": "a"}, "reference": {"a": 0}}
STUDY |= {"subgroups": ["a"]}


def frames(**world):
    rng = np.random.default_rng(1)
    people, events = Population(World(**world), 6000, rng).records()
    return people.assign(site=rng.choice(["north", "south", "west"], len(people))), events


def selected(people, events, **changes):
    study = resolve_study(STUDY | changes)
    records, timing = from_frames(people, events, study), Timing.of(study)
    return select(records, columns_used(study), study["eligibility"], study["stages"], timing)


def doubts(people, events, **changes):
    return cohort_notices(selected(people, events, **changes), ["a"])


def checked(people, events):
    study = resolve_study(STUDY)
    return describe("study", from_frames(people, events, study), study)


@pytest.mark.parametrize(("events", "others"), [(0, 9), (12, 0), (40, 7), (300, 900)])
def test_the_bound_on_a_ratio_of_rates_is_wilsons(events, others):
    share = binomtest(events, events + others).proportion_ci(2 * norm.cdf(Z) - 1, "wilson").low
    assert least_ratio(events, 2, others, 5) == pytest.approx(share / (1 - share) * 2.5, abs=1e-9)


@pytest.mark.parametrize("testing", [(1.2, 0.35), (2, 0.03)])
def test_a_group_that_is_only_tested_less_raises_no_doubt(testing):
    assert doubts(*frames(testing=testing, after_diagnosis=True)) == []


@pytest.mark.parametrize(
    ("column", "level", "kept"), [("a", 1, 0), ("a", 0, 0), ("site", "west", 0), ("a", 1, 0.05)]
)
def test_a_group_whose_negative_tests_are_lost_is_named_and_no_other(column, level, kept):
    people, events = frames()
    people["site"] = people["site"].mask((people["a"] == 1) & (people["x"] > -1), "west")
    lost = events["id"].isin(people["id"][people[column] == level]) & (
        events["result"] == "negative"
    )
    events = events[~lost | (np.random.default_rng(2).random(len(events)) < kept)]
    (notice,) = doubts(people, events)
    assert (notice.group, notice.gravity) == (f"{column}={level}", SERIOUS)
    assert f"has {'implausibly few' if kept else 'no'} negative tests" in notice.text
    assert "could not be relied on" in checked(people, events)


def test_a_group_with_no_test_at_all_is_named_unless_it_is_tiny():
    people, events = frames()
    for size, groups in ((400, ["site=east"]), (3, [])):
        moved = people.assign(site=people["site"].mask(people["id"] < size, "east"))
        assert [n.group for n in doubts(moved, events[events["id"] >= size])] == groups


def test_diagnoses_that_the_next_test_undoes_are_counted():
    people, events = frames(sensitivity=0.6, after_diagnosis=True)
    events = events[events["time"] <= events["id"].map(people["end"])].drop_duplicates(
        ["id", "time"]
    )
    first = events["id"].map(events[events["result"] != "negative"].groupby("id")["time"].min())
    retests = events[events["time"] > first].sort_values("time").groupby("id")["result"].first()
    (notice,) = doubts(people, events, intervals=12)
    assert (notice.count, notice.of) == ((retests == "negative").sum(), len(retests))
    assert f"of {len(retests)} people who were tested again" in notice.sentence()
    assert "The condition may not last" in checked(people, events)


def test_a_screening_of_one_group_at_the_start_is_shown_and_warned_of(tmp_path):
    people, events = frames()
    screened = people["id"][people["a"] == 0]
    cases = pd.DataFrame({"id": screened[:200], "time": 0, "result": "early"})
    selected(people, pd.concat([events, cases])).save(tmp_path)
    selection = Selection.load(tmp_path)
    table = exclusions_table(selection, ["a"]).query("step.str.startswith('Diagnosed')")
    assert table.drop(columns="step").to_numpy().tolist() == [
        ["all", 200, 6000],
        ["a=0", 200, len(screened)],
        ["a=1", 0, 6000 - len(screened)],
    ]
    (notice,) = cohort_notices(selection)
    assert (notice.group, notice.count, notice.gravity) == ("a=0", 200, CAUTION)
    assert f"200  of {len(screened):,} with a=0" in checked(people, pd.concat([events, cases]))
    assert doubts(people, pd.concat([events, cases.assign(id=np.arange(200))])) == []


def test_a_criterion_may_fall_on_one_group_but_a_missing_value_may_not():
    people, events = frames()
    assert doubts(people, events, eligibility={"site": ["north", "south"]}) == []
    people["x"] = people["x"].mask((people["a"] == 1) & (people["id"] < 2000))
    (notice,) = doubts(people, events, eligibility={"x": {"min": -9}})
    assert (notice.kind, notice.group) == ("one_sided_exclusions", "a=1")


def test_a_missing_covariate_is_a_doubt_only_if_it_bears_on_both_testing_and_disease():
    people, events = frames(onset=0.08)
    rng, found = np.random.default_rng(3), []
    kept = np.where(events["id"].map(people["x"]) > 0, 1, 0.25)
    people["x"] = people["x"].mask(rng.random(len(people)) < 0.4)
    for tests in (events, events[rng.random(len(events)) < kept]):
        found += [notice.gravity for notice in doubts(people, tests)]
    assert found == [MINOR, CAUTION]


def test_a_few_undated_events_are_minor_and_rank_after_a_greater_doubt():
    people, events = frames(sensitivity=0.6, after_diagnosis=True)
    events["time"] = events["time"].mask(events.index < 3)
    study = resolve_study(STUDY)
    notices = build_panel(from_frames(people, events, study), study, 1).notices
    assert [(n.kind, n.gravity) for n in notices] == [
        ("may_not_last", CAUTION),
        ("dropped_records", MINOR),
    ]
