"""Wide rows, labelled codes, Arrow files and folders give the same records as clean text."""

import gzip
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from pyarrow import feather

from support.records import EVENTS, PEOPLE, assert_same_records, read, study, text_frame
from underdx.core.errors import InputError
from underdx.prediction.scoring import predict_file
from underdx.records.model import fingerprint
from underdx.records.tables.frames import from_frames
from underdx.workflow.fingerprints import digest


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read(tmp_path_factory.mktemp("clean"))


VISITS = """
007,2011-01-14,negative,2012-05-06,early
7,,,2011-03-28,negative
1234567890123456789,2012-02-03,late,,
1234567890123456788,2011-10-17,unknown,NA,NA
"""


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        *(
            (header, {})
            for header in (
                "time,result,time.1,result.1",
                "time,result,time,result",
                "time,result,time2,result2",
                "Time_1,Result_1,TIME_2,RESULT_2",
                "time1,result1,time10,result10",
                "time...2,result...3,time...4,result...5",
                "time,result,time (2),result (2)",
                "time_x,result_x,time_y,result_y",
                "v1_time,v1_result,v2_time,v2_result",
                "Visit 1 time,Visit 1 result,Visit 2 time,Visit 2 result",
                "time_baseline,result_baseline,time_12m,result_12m",
                "time,result,time_fu,result_fu",
            )
        ),
        ("date1,result1,date2,result2", {"time": "date1"}),
        ("date1,result1,date2,result2", {"time": "date", "result": "result1"}),
        ("test1_on,test1_is,test2_on,test2_is", {"time": "test1_on", "result": "test1_is"}),
        ("bl_date,bl_ckd,fu_date,fu_ckd", {"time": "bl_date", "result": "bl_ckd"}),
    ],
)
def test_every_visit_of_a_wide_row_is_read(tmp_path, clean, header, columns):
    found = read(tmp_path, events=f"id,{header}{VISITS}", columns=columns)
    assert_same_records(found, clean)
    assert found.flow == clean.flow


def test_wide_frames_and_files_pair_by_name_and_not_by_place(tmp_path, clean):
    wide = text_frame(f"id,time_1,result_1,time_2,result_2{VISITS}").iloc[:, [1, 3, 4, 2, 0]]
    found = from_frames(text_frame(PEOPLE), wide, study())
    pd.testing.assert_frame_equal(found.events, clean.events)
    wide.to_excel(tmp_path / "t.xlsx", index=False)
    wide.to_parquet(tmp_path / "t.parquet")
    wide.to_stata(tmp_path / "t.dta")
    for suffix in ("xlsx", "parquet", "dta"):
        assert_same_records(read(tmp_path, events=tmp_path / f"t.{suffix}"), clean)


@pytest.mark.parametrize(
    ("others", "cells", "expected"),
    [
        ("unit", "mg/g", ["negative", "negative", "early"]),
        ("unit1,unit2,unit3", "mg/mmol,mg/g,mg/g", ["early", "negative", "early"]),
        ("operator1,operator2,operator3", ",<,", ["early", "negative", "early"]),
    ],
)
def test_wide_values_keep_their_units_and_operators(tmp_path, others, cells, expected):
    header = f"id,time1,test1,time2,test2,time3,test3,{others}"
    events = f"{header}\n7,2011-01-14,5,2011-02-14,3,2011-03-14,40,{cells}\n"
    settings = {"thresholds": {"early": {"at_least": 3}}, "unit": "mg/mmol"}
    found = read(tmp_path, events=events, columns={"value": "test1"}, **settings)
    assert list(found.events["result"]) == expected


def test_wide_values_keep_their_row_numbers(tmp_path):
    events = "id,time1,value1,time2,value2\n7,2011-01-14,1,2011-02-14,5\n007,2011-01-14,2,,\n"
    limits = {"early": {"at_least": 3}}
    found = read(tmp_path, events=events, thresholds=limits).events
    assert list(found["result"]) == ["negative", "early", "negative"]
    with pytest.raises(InputError, match="row 3: 'soon'"):
        read(tmp_path, events=events.replace("2,,", "2,soon,1"), thresholds=limits)


@pytest.mark.parametrize(
    "header",
    [
        "time,result,date2,result2",
        "time,result,time2,result3",
        "time,result,time_repeat,result_repeat",
    ],
)
def test_visits_that_do_not_pair_are_refused(tmp_path, header):
    with pytest.raises(InputError, match=r"visit.*source\.layout to long"):
        read(tmp_path, events=f"id,{header}{VISITS}")
    assert len(read(tmp_path, events=f"id,{header}{VISITS}", layout="long").events) == 3


@pytest.mark.parametrize(
    "others", ["time_zone,results", "time2,note", "note,result_baseline", "timed,resultb"]
)
def test_similar_columns_are_not_visits(tmp_path, clean, others):
    events = EVENTS.replace("\n", ",x,y\n").replace("x,y", others, 1)
    assert_same_records(read(tmp_path, events=events), clean)


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
@pytest.mark.parametrize("listed", [9, "9", 9.0, "Refused"])
def test_a_labelled_value_is_missing_by_its_code_or_its_label(tmp_path, write, listed):
    people = text_frame(PEOPLE).assign(sex=[1, 2, 9, 1], bmi=[22.7, 9, 19, np.nan])
    labels = {"sex": {1: "female", 2: "male", 9: "refused"}, "bmi": {9: "refused"}}
    write(people, str(tmp_path / "t"), variable_value_labels=labels)
    missing = {"sex": [listed], "bmi": [listed]}
    found = read(tmp_path, tmp_path / "t", missing_values=missing).people
    assert list(found["sex"].cat.categories) == ["female", "male"]
    assert list(found["sex"].cat.codes) == [0, 1, -1, 0]
    np.testing.assert_array_equal(found["bmi"], [22.7, np.nan, 19, np.nan])


def test_a_frame_that_has_lost_its_codes_asks_for_the_label():
    people = text_frame(PEOPLE).assign(sex=pd.Categorical(["female", "male", "refused", "male"]))

    def sexes(listed):
        source = {"missing_values": {"sex": [listed]}}
        return from_frames(people, text_frame(EVENTS), study(), source).people["sex"]

    with pytest.raises(InputError, match="List labels"):
        sexes(9)
    assert list(sexes("refused").cat.codes) == [0, 1, -1, 1]


def test_stata_integers_with_gaps_keep_their_labels_and_dates(tmp_path):
    numbers = pd.array([1, None, 9, 1], "Int32")
    people = text_frame(PEOPLE).assign(sex=numbers, died=0, end=numbers + 20000)
    labels = {"sex": {1: "male", 9: "refused"}}
    options = {"variable_value_labels": labels, "variable_format": {"end": "%tdDD/NN/CCYY"}}
    pyreadstat.write_dta(people, str(tmp_path / "t"), **options)
    found = read(tmp_path, tmp_path / "t", missing_values={"sex": [9]}).people
    assert list(found["sex"].cat.codes) == [0, -1, -1, 0]
    assert list(found["end"]) == [16348, np.inf, 16356, 16348]


@pytest.mark.parametrize("form", ["Feather, zstd", "Spark folder"])
def test_new_people_can_be_scored_from_the_same_forms(tmp_path, form):
    people = arrow(PEOPLE).append_column("quintile", [[1, 2, 3, 3]])
    WRITERS[form](people, tmp_path / "people")
    people.to_pandas().to_csv(tmp_path / "people.csv", index=False)
    models = Path(__file__).parents[1] / "prediction" / "risk_models_v1.json"
    for name in ("people", "people.csv"):
        assert predict_file(models, tmp_path / name, tmp_path / f"{name}.risks.csv").people == 4
    risks = [path.read_text() for path in tmp_path.glob("*.risks.csv")]
    assert risks[0] == risks[1]


def test_codes_of_text_and_of_dates_can_be_listed_too(tmp_path):
    people = text_frame(PEOPLE).assign(sex=["F", "M", "X", "F"])
    labels = {"sex": {"F": "female", "M": "male", "X": "not stated"}}
    pyreadstat.write_sav(people, str(tmp_path / "t"), variable_value_labels=labels)
    found = read(tmp_path, tmp_path / "t", missing_values={"sex": ["x"]}).people
    assert list(found["sex"].cat.codes) == [0, 1, -1, 0]
    people["end"] = [-9, 20000, 20001, 20002]
    pyreadstat.write_dta(people, str(tmp_path / "t"), variable_format={"end": "%td"})
    found = read(tmp_path, tmp_path / "t", missing_values={"end": [-9]}).people
    assert list(found["end"]) == [np.inf, 16347, 16348, 16349]


def arrow(text):
    frame = text_frame(text)
    for name in frame.columns.intersection(["start", "end", "time"]):
        frame[name] = pd.to_datetime(frame[name]).dt.date
    for name in frame.columns.intersection(["died", "age", "bmi", "diabetes"]):
        frame[name] = pd.to_numeric(frame[name])
    return pa.table(frame.astype(dict.fromkeys({"sex", "result"} & {*frame}, "category")))


def stream(table, path):
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table, 2)


def parts(write, **options):
    def into_folder(table, path):
        path.mkdir()
        for name in ("_SUCCESS", ".part-0.crc", "_committed_1"):
            (path / name).write_text("")
        for at, rows in enumerate((table[:2], table[:0], table[2:3], table[3:])):
            write(rows.select(rows.column_names[:: (-1) ** at]), path / f"part-{at}", **options)

    return into_folder


def gzipped(write):
    def compressed(table, path):
        write(table, path)
        path.write_bytes(gzip.compress(path.read_bytes()))

    return compressed


def zstd_text(table, path):
    with pa.output_stream(str(path), "zstd") as file:
        file.write(table.to_pandas().to_csv(index=False).encode())


WRITERS = {
    **{
        f"Feather, {codec}": lambda table, path, c=codec: feather.write_feather(table, path, c)
        for codec in ("uncompressed", "lz4", "zstd")
    },
    "Arrow stream": stream,
    "Spark folder": parts(pq.write_table),
    "folder of Feather": parts(feather.write_feather),
    "gzipped Parquet": gzipped(pq.write_table),
    "gzipped Stata": gzipped(lambda table, path: pyreadstat.write_dta(text(table), str(path))),
    "zstd text": zstd_text,
}


def text(table):
    return text_frame(table.to_pandas().to_csv(index=False))


@pytest.mark.parametrize("form", WRITERS)
def test_columnar_and_compressed_forms(tmp_path, clean, form):
    paths = [tmp_path / "people", tmp_path / "events"]
    for content, path in zip((PEOPLE, EVENTS), paths, strict=True):
        WRITERS[form](arrow(content), path)
    assert_same_records(read(tmp_path, *paths), clean)


def test_a_partition_is_a_column(tmp_path):
    people = pa.table({"id": ["007", "7", "8"], "site": ["a/b c", None, "=é"], "age": [1, 2, 3]})
    pq.write_to_dataset(people, tmp_path / "people", partition_cols=["site", "id"])
    found = read(tmp_path, tmp_path / "people", "id,time,result\n7,1,late\n", ["site", "age"])
    table = found.people.sort_values("age")
    assert list(table["id"]) == ["007", "7", "8"]
    assert list(table["site"].astype(object).fillna("")) == ["a/b c", "", "=é"]


def test_parts_may_differ_in_type_and_hold_sparks_timestamps(tmp_path):
    (tmp_path / "people").mkdir()
    dates = pa.array(np.array(["2010-01-13", "9999-12-31"], "datetime64[us]"))
    first = pa.table({"id": [7], "start": dates[:1], "end": dates[1:], "age": [50]})
    second = pa.table({"id": ["8"], "start": ["2010-01-14"], "end": [None], "age": [60.5]})
    for name, table in {"a": first, "b": second}.items():
        pq.write_table(table, tmp_path / "people" / name, use_deprecated_int96_timestamps=True)
    people = read(tmp_path, tmp_path / "people", covariates=["age"]).people
    assert people.drop(columns="died").to_numpy().tolist() == [
        ["7", 14622, np.inf, 50],
        ["8", 14623, np.inf, 60.5],
    ]


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("_delta_log", os.mkdir, "include deleted rows"),
        ("_temporary", os.mkdir, "did not finish"),
        ("notes.csv", lambda path: path.write_text("id\n1\n"), "it has notes.csv"),
        ("other", lambda path: pq.write_table(arrow(EVENTS), path), "is not one table"),
        ("part-9", lambda path: path.write_bytes(b"PAR1"), "part-9 is damaged"),
    ],
)
def test_a_folder_that_is_not_one_whole_table_is_refused(tmp_path, name, write, message):
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="holds no table"):
        read(tmp_path, tmp_path / "empty")
    (tmp_path / "empty" / "part-0.csv").write_text(PEOPLE)
    with pytest.raises(InputError, match="join them"):
        read(tmp_path, tmp_path / "empty")
    WRITERS["Spark folder"](arrow(PEOPLE), tmp_path / "people")
    write(tmp_path / "people" / name)
    with pytest.raises(InputError, match=message):
        read(tmp_path, tmp_path / "people")


@pytest.mark.parametrize("form", ["Feather, lz4", "Arrow stream", "zstd text", "gzipped Stata"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, form):
    path = tmp_path / "people"
    WRITERS[form](arrow(PEOPLE), path)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, path)


def test_a_folders_checksum_and_stamp_follow_its_parts(tmp_path):
    folder = tmp_path / "events"
    pq.write_to_dataset(arrow(EVENTS), folder, partition_cols=["result"])

    def state():
        return fingerprint(folder)["sha256"], digest(folder)

    before = state()
    (folder / "_SUCCESS").touch()
    assert state() == before
    (folder / "result=late").rename(folder / "result=later")
    assert all(a != b for a, b in zip(state(), before, strict=True))
