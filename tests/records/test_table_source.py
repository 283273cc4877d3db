import io
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.records import EVENTS, PEOPLE, assert_same_records, dropped, read
from underdx import cli
from underdx.core.errors import InputError
from underdx.records import model
from underdx.records.tables.export import write_tables

ACR = {"early": {"at_least": 3}, "late": {"above": 30}}


def measured(folder, values, **source):
    events = "id,time,value\n" + "".join(f"7,2012-01-01,{value}\n" for value in values)
    return read(folder, events=events, **source)


def test_columns_and_labels_can_be_mapped(tmp_path):
    clean = read(tmp_path)
    people = PEOPLE.replace("id,start,end", "Patient,Index date,exit")
    events = EVENTS.replace("id,time", "pid,when").replace("negative", "No").replace("late", "4.0")
    columns = {"id": "patient", "events_id": "pid", "start": "index date", "end": "exit"}
    found = read(
        tmp_path,
        people,
        events + "7,2012-01-01,void\n",
        columns=columns | {"time": "when"},
        results={"negative": [False], "late": [3, 4], "ignore": "void"},
    )
    assert_same_records(found, clean)
    assert dropped(found.flow) == {"Result is listed under ignore": 1}


def test_values_are_cut_at_rising_thresholds(tmp_path):
    found = measured(tmp_path, ["2.9", "<3", "3", "30", "30.1", ">20", "<10", ""], thresholds=ACR)
    expected = ["negative", "negative", "early", "early", "late", "unknown"]
    assert list(found.events["result"]) == expected
    assert dropped(found.flow) == {model.UNDECIDABLE: 1, model.NO_RESULT: 1}


def test_values_are_cut_at_falling_thresholds_into_finer_stages(tmp_path):
    thresholds = {"5": {"below": 15}, "3": {"below": 60}, "4": {"below": 30}}
    stages = {"early": [3], "late": [4, 5]}
    found = measured(tmp_path, [">90", 60, 59, 29, "<15"], thresholds=thresholds, stages=stages)
    assert list(found.events["result"]) == ["negative", "negative", "3", "4", "5"]


def test_a_label_stands_in_where_there_is_no_value(tmp_path):
    events = "id,time,value,result\n7,2012-01-01,1,whatever\n7,2013-01-01,,late\n"
    found = read(tmp_path, events=events, thresholds=ACR)
    assert list(found.events["result"]) == ["negative", "late"]


def test_zeros_follow_their_setting_and_are_counted(tmp_path):
    kept = measured(tmp_path, [0, "0.0", 5], thresholds=ACR)
    assert list(kept.events["result"]) == ["negative", "negative", "early"]
    assert kept.counts["Values of 0, taken as results"] == 2
    without = measured(tmp_path, [0, "0.0", 5], thresholds=ACR, zeros="drop")
    assert list(without.events["result"]) == ["early"]
    assert dropped(without.flow) == {"Value is 0": 2}


def test_missing_values_apply_to_their_own_column(tmp_path):
    people = PEOPLE.replace("22.7", "Refused").replace("30.5", "57.0")
    found = read(tmp_path, people, missing_values={"BMI": ["refused", 57]}).people
    np.testing.assert_array_equal(found["bmi"], [np.nan, 24.95, np.nan, np.nan])
    assert found["age"][0] == 57


@pytest.mark.parametrize(("listed", "written"), [(-9, "-9.0000"), (99.9, "99.90"), ("999", "999.")])
@pytest.mark.parametrize("mark", [".", ","])
def test_a_listed_number_is_missing_however_it_is_written(tmp_path, listed, written, mark):
    people = PEOPLE.replace("22.7", written).replace(",", ";").replace(".", mark)
    found = read(tmp_path, people, missing_values={"bmi": [listed]}).people
    np.testing.assert_array_equal(found["bmi"], [np.nan, 24.95, np.nan, 30.5])


def test_numbers_can_be_declared_a_category(tmp_path):
    age = read(tmp_path, categorical=["age"]).people["age"]
    assert list(age.cat.categories) == ["41", "53", "57", "67"]


def test_absent_columns_take_their_defaults_and_are_noted(tmp_path):
    found = read(tmp_path, "id,age\n1,50\n", "id,time,result\n1,-3.5,early\n", ["age"])
    assert found.people.iloc[0].tolist() == ["1", 0, np.inf, False, 50]
    assert found.events["time"][0] == -3.5
    assert sum(note.startswith("There is no column") for note in found.notes) == 3


@pytest.mark.parametrize("name", ["end_date", "_end", "End of follow-up", "CensorDate"])
def test_an_end_under_another_name_is_not_ignored(tmp_path, name):
    people = PEOPLE.replace("end,died", f"{name},other")
    with pytest.raises(InputError, match=rf"it has '{name}'. Set source\.columns\.end"):
        read(tmp_path, people)
    assert np.isfinite(read(tmp_path, people, columns={"end": name}).people["end"]).all()
    assert np.isinf(read(tmp_path, people, columns={"end": None}).people["end"]).all()


def test_rows_that_are_empty_in_every_column_read_are_counted(tmp_path):
    found = read(tmp_path, events="id,time,result,note\n7,2012-01-01,late,\n,,,see above\n")
    assert found.counts["Events rows that are empty, and skipped"] == 1


def test_faulty_rows_are_counted(tmp_path):
    people = PEOPLE + "8,,2012-01-01,0,50,male,20,0\n9,2010-01-01,,,50,male,20,0\n"
    events = EVENTS + "99,2012-01-01,late\n,2012-01-01,late\n07,2012-01-01,late\n7,NA,late\n"
    found = read(tmp_path, people, events)
    assert dropped(found.flow) == {
        model.NO_START: 1,
        model.UNKNOWN_PERSON: 2,
        model.NEARLY_KNOWN_PERSON: 1,
        model.UNDATED: 1,
    }
    assert list(found.counts.values()) == [1, 1]
    assert (len(found.people), len(found.events)) == (5, 5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariates": ["diabetis"]}, "no column 'diabetis'. Did you mean 'diabetes'"),
        ({"events": EVENTS.replace("time", "day")}, r"no column 'time'.*source\.columns\.time"),
        ({"columns": {"end": "exit"}}, "no column 'exit'"),
        ({"people": PEOPLE + PEOPLE.split("\n")[2]}, r"row 3 \(and 1 more\): '7'.*duplicate id"),
        ({"people": PEOPLE.replace("007", "")}, "row 2: column 'id' is empty"),
        ({"events": EVENTS.replace("late", "severe")}, r"row 5: 'severe'.*source\.results"),
        ({"results": {"lat": ["severe"]}}, "'lat' is not one of"),
        ({"results": {"late": ["x"], "early": ["X"]}}, "two meanings"),
        ({"events": "id,time,result\n7,100,late\n"}, "all dates or all days"),
        ({"people": PEOPLE.replace("start", "entry")}, r"source\.columns\.start"),
        ({"events": "id,time,result\nP7,2012-01-01,late\n"}, "No id in"),
        ({"people": PEOPLE.replace("2014-11-25", "")}, "row 3: the person died"),
        ({"people": PEOPLE.replace("-25,1", "-25,2")}, "'2' in column 'died'"),
        ({"covariates": ["id"]}, "'id' is the id"),
        ({"covariates": ["ID"]}, "'ID' is the id"),
        ({"covariates": ["died"]}, "describes follow-up"),
        ({"covariates": ["End"]}, "is a date"),
        ({"missing_values": {"bmj": [-9]}}, "neither table has a column 'bmj'"),
        ({"people": Path("{site}.csv")}, "cannot hold braces"),
        ({"encoding": "ansii"}, "not an encoding"),
    ],
)
def test_bad_input_names_the_cause_and_the_fix(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **change)


@pytest.mark.parametrize("late", [{"at_least": 2}, {"at_least": 3}, {"below": 30}])
def test_thresholds_must_be_in_order(tmp_path, late):
    with pytest.raises(InputError, match="further from normal"):
        measured(tmp_path, [1], thresholds=ACR | {"late": late})


def test_an_export_keeps_covariates_that_are_named_like_the_events_columns(tmp_path):
    people = PEOPLE.replace("age,sex,bmi", "result,sex,time")
    records = read(tmp_path, people, covariates=["result", "time"])
    paths = tmp_path / "people.parquet", tmp_path / "events.parquet"
    write_tables(records, *paths)
    pd.testing.assert_frame_equal(
        pd.read_parquet(paths[0])[["result", "time"]], records.people[["result", "time"]]
    )


def test_a_terminal_that_lacks_a_letter_shows_its_code(tmp_path, monkeypatch):
    cli.init(tmp_path)
    people = tmp_path / "data" / "people.csv"
    people.write_bytes(people.read_bytes().replace(b"female", "żeńska".encode()))
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    monkeypatch.setattr(os, "environ", dict(os.environ))
    cli.main(["check", "--directory", str(tmp_path)])
    terminal.flush()
    assert rb"\u017ce\u0144ska" in terminal.buffer.getvalue()
