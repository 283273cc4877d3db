"""Times that are numbers, in any unit."""

import numpy as np
import pandas as pd
import pytest

from support.records import assert_same_records, selected, study
from underdx.cohort.accounts import cohort_notices
from underdx.cohort.requirements import require_usable
from underdx.core.errors import InputError
from underdx.records.model import DAYS_IN
from underdx.records.tables.frames import from_frames

RNG = np.random.default_rng(1)
PEOPLE = pd.DataFrame(
    {
        "id": range(200),
        "end": RNG.integers(300, 2400, 200),
        "age": RNG.integers(40, 80, 200),
        "sex": RNG.choice(["male", "female"], 200),
    }
)
EVENTS = PEOPLE[["id"]].sample(600, replace=True, random_state=1)
EVENTS["time"] = np.ceil(RNG.random(600) * PEOPLE["end"][EVENTS["id"]].to_numpy())
EVENTS["result"] = RNG.choice(["negative", "early", "late"], 600, p=[0.9, 0.07, 0.03])
UNITS = [unit for unit in DAYS_IN if unit != "days"]


def records_in(end="days", time="days", **source):
    people = PEOPLE.assign(end=PEOPLE["end"] / DAYS_IN[end]) if end else PEOPLE.drop(columns="end")
    return from_frames(people, EVENTS.assign(time=EVENTS["time"] / DAYS_IN[time]), study(), source)


@pytest.mark.parametrize("unit", UNITS)
def test_another_unit_is_refused_with_a_fix_that_gives_the_days(unit):
    for end in (unit, None):
        with pytest.raises(InputError, match=rf"(?=.*\b{unit}\b).*source\.time_unit"):
            selected(records_in(end, unit), study())
    assert_same_records(records_in(unit, unit, time_unit=unit), records_in())


@pytest.mark.parametrize("unit", ["hours", "weeks", "years"])
def test_one_column_in_another_unit_is_refused(unit):
    for units in ((unit, "days"), ("days", unit)):
        with pytest.raises(InputError, match=f" {unit}, .* in one unit"):
            selected(records_in(*units), study())


@pytest.mark.parametrize(("months", "warned"), [(0.25, True), (1, False), (9, False), (18, True)])
def test_a_horizon_that_only_hints_at_another_unit_gets_a_warning(months, warned):
    settings = study(interval_months=months, intervals=8)
    for source, expected in (({}, warned), ({"time_unit": "days"}, False)):
        kinds = [notice.kind for notice in selected(records_in(**source), settings).notices]
        assert ("time_unit" in kinds) == expected


@pytest.mark.parametrize(("unit", "months"), [("weeks", 1), ("hours", 120)])
def test_whole_days_in_another_unit_are_seen_whatever_the_horizon(unit, months):
    people = PEOPLE.assign(end=(PEOPLE["end"] / DAYS_IN[unit]).round(2))
    events = EVENTS.assign(time=(EVENTS["time"] / DAYS_IN[unit]).round(2))
    with pytest.raises(InputError, match=rf"Set source\.time_unit to {unit}"):
        selected(from_frames(people, events, study()), study(interval_months=months))


@pytest.mark.parametrize("unit", ["hours", "weeks"])
def test_whole_units_are_seen_by_the_horizon(unit):
    people = PEOPLE.assign(end=np.ceil((PEOPLE["end"] + RNG.random(200)) / DAYS_IN[unit]))
    events = EVENTS.assign(time=np.ceil((EVENTS["time"] - RNG.random(600)) / DAYS_IN[unit]))
    with pytest.raises(InputError, match=rf"may be {unit}: set source\.time_unit to {unit}"):
        selected(from_frames(people, events, study()), study())


def test_one_late_end_for_everybody_is_open_follow_up():
    selection = selected(from_frames(PEOPLE.assign(end=36_500), EVENTS, study()), study())
    assert "time_unit" not in [notice.kind for notice in selection.notices]


def test_the_name_of_a_column_can_show_its_unit():
    events = EVENTS.rename(columns={"time": "weeksSinceStart"})
    source = {"columns": {"time": "weeksSinceStart"}}
    with pytest.raises(InputError, match=r"seems to count weeks.*source\.time_unit"):
        from_frames(PEOPLE, events, study(), source)
    found = from_frames(PEOPLE, events, study(), source | {"time_unit": "days"})
    assert_same_records(found, records_in())


def test_a_duration_has_its_own_unit_and_a_code_is_seen_in_any():
    people = PEOPLE.assign(end=(PEOPLE["end"] / 7).mask(PEOPLE["id"] == 0, 9999))
    events = EVENTS.assign(time=pd.to_timedelta(EVENTS["time"], "D"))
    found = from_frames(people, events, study(), {"time_unit": "weeks"})
    assert found.people["end"].tolist() == [np.inf, *PEOPLE["end"][1:]]
    assert found.events["time"].tolist() == EVENTS["time"].tolist()


def test_diagnoses_alone_are_not_blamed_on_the_times():
    records = from_frames(PEOPLE, EVENTS[EVENTS["result"] != "negative"], study())
    with pytest.raises(InputError, match=r"no negative tests.*source\.tests") as refused:
        require_usable(selected(records, study()))
    assert "unit" not in str(refused.value)


def test_a_masked_covariate_is_named_unless_its_people_are_ineligible():
    people = PEOPLE.assign(age=PEOPLE["age"].mask(PEOPLE["id"] < 6, 300))

    def masks(source=None, **keys):
        selection = selected(from_frames(people, EVENTS, study(), source), study(**keys))
        return [n.sentence() for n in cohort_notices(selection) if n.kind == "masked_values"]

    assert masks()[0].startswith("6 people have a value of age that looks like a code or a mask")
    assert (
        masks({"missing_values": {"age": [300]}}) == masks(eligibility={"age": {"max": 90}}) == []
    )
