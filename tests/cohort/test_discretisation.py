import os
from fractions import Fraction
from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.records import dropped, read, selected, study
from underdx.api.parts import build_panel
from underdx.cohort.accounts import cohort_notices
from underdx.cohort.panel import ENDED, NEGATIVE, UNTESTED
from underdx.core.errors import InputError
from underdx.records import model
from underdx.records.tables.frames import from_frames
from underdx.simulation.example import example_frames

STAGE = {"1": 1, "2": 1, "3": 2}


def one_person(start, end, events, months, intervals, washout_months):
    """The rules as the manual words them, in exact arithmetic. None if the person is excluded."""
    width, washout = (Fraction(str(m)) * Fraction(1461, 48) for m in (months, washout_months))
    events = [(time - start, result) for time, result in events if time <= end]
    positives = [(day, -int(result)) for day, result in events if result != "negative"]
    diagnosis, stage = min(positives, default=(None, None))
    if end < start or (positives and diagnosis <= 0):
        return None
    followed = 0
    for t in range(1, intervals + 1):
        holds_diagnosis = positives and (t - 1) * width < diagnosis <= t * width
        if end - start >= (t - Fraction(1, 2)) * width or holds_diagnosis:
            followed = t
    if not followed:
        return None
    history = [UNTESTED] * followed + [ENDED] * (intervals - followed)
    for day, result in events:
        late = positives and (day > diagnosis or diagnosis - day < washout)
        if result == "negative" and 0 < day <= followed * width and not late:
            history[ceil(day / width) - 1] = NEGATIVE
    if positives and (t := ceil(diagnosis / width)) <= intervals:
        history[t - 1 :] = [STAGE[str(-stage)]] + [ENDED] * (intervals - t)
    return followed, history


@pytest.mark.parametrize("seed", range(12))
def test_discretisation_equals_a_loop_over_people(seed):
    rng = np.random.default_rng(seed)
    months, intervals = [(6, 10), (16, 4), (1.6, 30), (12, 3)][seed % 4]
    washout = [0, 6, 16][seed % 3]
    # 487 days are exactly 16 months, so many times fall on a boundary or on one another.
    grid = np.add.outer(np.arange(-2, 11) * 243.5, [-1, 0, 0, 1, 90]).ravel()
    start = rng.integers(-100, 100, 300)
    people = pd.DataFrame({"id": range(300), "start": start, "end": start + rng.choice(grid, 300)})
    owner = rng.integers(0, 300, 2000)
    events = pd.DataFrame({"id": owner, "time": start[owner] + rng.choice(grid, 2000)})
    events["result"] = rng.choice(["negative", *STAGE], 2000, p=[0.82, 0.06, 0.06, 0.06])
    settings = study(
        interval_months=months,
        intervals=intervals,
        washout_months=washout,
        stages={"early": [1, 2], "late": [3]},
    )
    cohort = build_panel(from_frames(people.assign(age=50, sex="m"), events, settings), settings, 1)

    expected = {}
    for row in people.itertuples():
        own = events[events["id"] == row.id]
        history = list(zip(map(Fraction, own["time"]), own["result"], strict=True))
        expected[str(row.id)] = one_person(row.start, row.end, history, months, intervals, washout)
    panel = cohort.panel
    found = zip(panel.ids, zip(panel.followed, panel.results.tolist(), strict=True), strict=True)
    assert dict(found) == {name: value for name, value in expected.items() if value}
    remaining = cohort.flow.dropna().groupby("unit")["remaining"].last()
    assert remaining.to_dict() == {"people": len(panel), "events": (panel.results >= 0).sum()}


def test_every_dropped_record_is_counted_under_its_reason():
    people = pd.DataFrame(
        {"id": list("abcdef"), "end": [900, -5, 900, 60, 400, 9000], "died": [1, 0, 0, 0, 0, 1]}
    ).assign(age=50, sex="male")
    negative = [("a", day) for day in (0, 10, 10, 20, 500, 700, 901)] + [("e", 390), ("f", 2000)]
    positive = [("a", 600, "unknown"), ("a", 600, "early"), ("c", 0, "late")]
    rows = [(*event, "negative") for event in negative] + positive
    events = pd.DataFrame(rows, columns=["id", "time", "result"])
    selection = selected(from_frames(people, events, study()), study())
    assert dropped(selection) == {
        model.END_BEFORE_START: 1,
        "Diagnosed at or before the start": 1,
        "Followed for less than half an interval": 1,
        "Person is excluded": 1,
        "Duplicate of another event": 1,
        "After the end of follow-up": 1,
        "At or before the start": 1,
        "After the horizon": 1,
        "In a last interval that is too short": 1,
        "Positive result after the diagnosis": 1,
        "Negative test after the diagnosis": 1,
        "Negative test in the washout": 1,
        "Further negative test in an interval": 1,
    }
    assert selection.people["result"][0] == "early"
    assert list(selection.people["died"]) == [True, False, False]
    (notice,) = cohort_notices(selection)
    assert notice.count == 1 and "ends before it starts" in notice.text


@pytest.fixture(scope="module")
def frames():
    return example_frames(1500, seed=3)


def build(people, events, **settings):
    resolved = study(**settings)
    return build_panel(from_frames(people, events, resolved), resolved, 1)


def test_the_order_of_rows_changes_nothing(frames):
    shuffled = [frame.sample(frac=1, random_state=0) for frame in frames]
    first, second = (build(*pair, formula="age + sex + bmi") for pair in (frames, shuffled))
    np.testing.assert_array_equal(first.panel.ids, second.panel.ids)
    np.testing.assert_array_equal(first.panel.results, second.panel.results)
    pd.testing.assert_frame_equal(first.panel.covariates, second.panel.covariates)
    pd.testing.assert_frame_equal(first.flow, second.flow)


def test_eligibility_keeps_ranges_with_their_ends_and_listed_values(frames):
    criteria = {
        "age": {"min": 50, "max": 60},
        "bmi": {"min": 20},
        "sex": ["MALE"],
        "diabetes": [False],
    }
    people = frames[0].query("50 <= age <= 60 and bmi >= 20 and sex == 'male' and diabetes == 0")
    expected = set(people["id"]) & set(build(*frames).panel.ids)
    cohort = build(*frames, eligibility=criteria)
    assert set(cohort.panel.ids) == expected
    missing = frames[0].query("50 <= age <= 60")["bmi"].isna().sum()
    assert cohort.flow.set_index("step")["count"]["Not eligible: bmi is missing"] == missing


def test_an_unquoted_yes_selects_that_level_of_a_category(frames):
    people, events = frames
    people = people.assign(consent=np.resize(["Yes", "No", "Not asked"], len(people)))
    kept = build(people, events, eligibility={"consent": [True]}).panel.covariates
    assert set(kept["consent"]) == {"Yes"}


@pytest.mark.parametrize(
    ("criteria", "message"),
    [
        ({"sex": ["men"]}, "nobody has the value 'men'.*female, male"),
        ({"sex": {"min": 1}}, "holds categories"),
        ({"age": {"min": 200}}, "Nobody is left.*age below 200"),
    ],
)
def test_bad_eligibility_is_refused(frames, criteria, message):
    with pytest.raises(InputError, match=message):
        build(*frames, eligibility=criteria)


@pytest.mark.parametrize(
    ("relabel", "message"),
    [
        (dict.fromkeys(["early", "late", "unknown"], "negative"), "no diagnoses"),
        ({"negative": None}, "no negative tests"),
        (dict.fromkeys(["early", "late"], "unknown"), "No diagnosis has a known stage"),
    ],
)
def test_events_that_cannot_support_a_fit_are_refused(frames, relabel, message):
    with pytest.raises(InputError, match=message):
        build(frames[0], frames[1].replace({"result": relabel}))


def test_times_in_years_are_refused(frames):
    people, events = frames
    years = (events["time"] - events["id"].map(people.set_index("id")["start"])).dt.days / 365
    with pytest.raises(InputError, match="time_unit to years"):
        build(people[["id", "age", "sex"]], events.assign(time=years))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"N{i}" for i in range(1500)], "levels; the limit is 100"),
        (np.arange(1500) + 10**9, "like an id"),
        (np.nan, "missing for everybody"),
    ],
)
def test_an_unusable_covariate_is_refused(frames, values, message):
    with pytest.raises(InputError, match=f"'extra'.*{message}"):
        build(frames[0].assign(extra=values), frames[1], formula="sex + extra")


@pytest.mark.parametrize(
    ("name", "intervals", "thresholds", "counts"),
    [
        ("low_hdl", 10, {}, (12294, 845, 75, 17363)),
        ("low_hdl", 10, {"early": {"below": 40}, "late": {"below": 30}}, (12294, 845, 75, 17363)),
        ("transplant", 12, {}, (592, 128, 33, 932)),
    ],
)
def test_real_cohorts_match_an_independent_count(tmp_path, name, intervals, thresholds, counts):
    if "UNDERDX_COHORTS" not in os.environ:
        pytest.skip("UNDERDX_COHORTS does not name the folder of real cohorts")
    folder = Path(os.environ["UNDERDX_COHORTS"], name)
    paths = folder / "people.csv", folder / "events.csv"
    records = read(tmp_path, *paths, ["age", "sex"], thresholds=thresholds)
    results = build_panel(records, study(intervals=intervals), 1).panel.results
    impossible = ((results[:, :-1] == NEGATIVE) & (results[:, 1:] == 2)).sum()
    negatives = (results == NEGATIVE).sum() - impossible
    at_risk = (results[:, 0] != ENDED).sum()  # the rest die at once
    assert (at_risk, (results == 1).sum(), (results == 2).sum(), negatives) == counts
