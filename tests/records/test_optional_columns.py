"""The columns `routine` and `value`, from the events table to the visits."""

import numpy as np
import pandas as pd
import pytest

from support.records import read, selected, study, text_frame
from underdx.cohort.selection import Selection
from underdx.core.errors import InputError
from underdx.records.model import Records
from underdx.records.tables.export import write_tables
from underdx.records.tables.frames import from_frames

PEOPLE = "id,end,age,sex\n1,3000,50,male\n2,3000,60,female\n3,3000,70,male\n"
EVENTS = """id,time,result,value,routine
2,300,early,40,no
1,-400,negative,9,1
1,-20,negative,7,
1,-5,negative,,
1,100,negative,1,0
1,100,negative,2,Yes
1,100,negative,2,0
1,500,negative,,
2,300,negative,,TRUE
2,700,late,>90,0
"""


def events_of(folder, events, **source):
    return read(folder, PEOPLE, events, ("age", "sex"), **source)


def test_marks_and_values_reach_the_visits_and_survive_storage(tmp_path):
    from_frames(text_frame(PEOPLE), text_frame(EVENTS), study()).save(tmp_path / "records")
    selected(Records.load(tmp_path / "records"), study()).save(tmp_path / "selection")
    visits = Selection.load(tmp_path / "selection").visits
    assert visits.day.tolist() == [100, 500, 300, 700]
    assert visits.routine.tolist() == [True, False, True, False]
    np.testing.assert_array_equal(visits.value, [1.5, np.nan, 40, 90])
    np.testing.assert_array_equal(visits.earlier_value, [7, np.nan, np.nan])
    taken = visits.take(np.array([1, 0])).keeping(np.array([True, False, True, True]))
    assert taken.routine.tolist() == [True, True, False]
    np.testing.assert_array_equal(taken.earlier_value, [np.nan, 7])
    added = taken.adding(np.array([0]), np.array([5.0]), np.array([0]))
    np.testing.assert_array_equal(added.value, [np.nan, 40, 1.5, np.nan])
    assert added.routine.tolist() == [False, True, True, False]


def test_without_the_columns_the_visits_have_none(tmp_path):
    records = events_of(tmp_path, EVENTS, columns={"routine": None, "value": None})
    assert list(records.events) == ["id", "time", "result"]
    selected(records, study()).save(tmp_path / "selection")
    visits = Selection.load(tmp_path / "selection").visits.take(slice(2))
    assert visits.routine is visits.value is visits.earlier_value is None


def test_the_columns_can_be_renamed_and_exported(tmp_path):
    clean = events_of(tmp_path, EVENTS)
    renamed = EVENTS.replace("value,routine", "HDL,check up")
    found = events_of(tmp_path, renamed, columns={"value": "hdl", "routine": "Check up"})
    pd.testing.assert_frame_equal(found.events, clean.events)
    paths = tmp_path / "p.parquet", tmp_path / "e.parquet"
    write_tables(clean, *paths)
    pd.testing.assert_frame_equal(read(tmp_path, *paths, ("age", "sex")).events, clean.events)


def test_a_confirming_result_takes_the_mark_of_the_first(tmp_path):
    events = "id,time,result,routine\n1,5,early,0\n1,5,late,1\n1,200,early,0\n2,5,early,0\n"
    found = events_of(tmp_path, events + "2,9,negative,1\n2,200,early,1\n", confirm_days=90).events
    assert found["routine"].tolist() == [True, True, False]


@pytest.mark.parametrize("mark", ["2", "sometimes", "-1", "0.5"])
def test_any_other_mark_is_refused(tmp_path, mark):
    with pytest.raises(InputError, match=rf"row 2: '{mark}' in column 'routine'.*columns.routine"):
        events_of(tmp_path, EVENTS.replace(",no", f",{mark}"))


def test_values_are_kept_in_the_unit_of_the_thresholds_and_of_one_test(tmp_path):
    events = "id,time,test,value,unit\n1,5,acr,2,mg/dL\n1,6,egfr,80,\n1,7,acr,30,mg/L\n"
    tests = {
        "acr": {"thresholds": {"early": {"above": 25}}, "unit": "mg/L"},
        "egfr": {"thresholds": {"early": {"below": 60}}},
    }
    found = events_of(tmp_path, events, tests=tests).events
    np.testing.assert_array_equal(found["value"], [20, np.nan, 30])


@pytest.mark.parametrize(
    "events",
    [
        "id,time,result,value,unit\n1,5,negative,2,mg/dL\n1,6,negative,2,mmol/L\n",
        "id,time,result,value,test\n1,5,negative,2,a\n1,6,negative,80,b\n1,7,negative,3,a\n",
        'id,time,result,value\n1,5,negative,"1,234"\n',
        "id,time_1,result_1,time_2,result_2,value\n1,5,negative,6,negative,3\n",
    ],
)
def test_values_that_are_not_on_one_scale_stop_no_study_of_results(tmp_path, events):
    found = events_of(tmp_path, events)
    assert "value" not in found.events or found.events["value"].isna().all()
    assert any("not kept" in note for note in found.notes)
