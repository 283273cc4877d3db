"""Data frames of any library, with columns of any type."""

import decimal
import uuid

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from support.records import assert_same_records, read, study
from underdx.core.errors import InputError
from underdx.records.reading.table import as_frame
from underdx.records.tables.frames import from_frames, own_ids

BIG = 2**62 + 1
PEOPLE = pd.DataFrame(
    {
        "id": [BIG, 7, 12, 3],
        "start": pd.to_datetime(["2010-01-13"] * 4),
        "age": [41.5, 67.0, np.nan, 53.0],
        "sex": pd.Categorical(["female", "male", None, "male"], ["unused", "male", "female"]),
    }
)
EVENTS = pd.DataFrame(
    {
        "id": [BIG, 7, 7],
        "time": pd.to_datetime(["2011-01-14", "2011-02-15", "2012-03-16"]),
        "result": ["negative", "negative", "early"],
        "value": [1.5, np.nan, 40.0],
        "routine": pd.array([True, None, False], "boolean"),
    }
)


def polars(frame):
    return pl.from_pandas(frame)


def in_chunks(frame):
    return pa.concat_tables([pa.table(polars(part)) for part in (frame[:1], frame[1:])])


LIBRARIES = {
    "polars": polars,
    "lazy polars": lambda frame: polars(frame).lazy(),
    "arrow": pa.table,
    "chunks": in_chunks,
    "batch": pa.RecordBatch.from_pandas,
    "stream": lambda frame: pa.table(frame).to_reader(),
    "duckdb": lambda frame: duckdb.connect().from_df(frame),
    "dict": lambda frame: frame.to_dict("list"),
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow types": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda frame: frame.astype(object),
    "index": lambda frame: frame.set_index("id"),
    "index and column": lambda frame: frame.set_index("id", drop=False),
    "two levels": lambda frame: frame.set_index("id", append=True),
    "category": lambda frame: frame.astype({"id": "category"}),
}


@pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)
def test_every_kind_of_table_gives_the_same_records_and_its_own_ids(convert):
    found = from_frames(convert(PEOPLE), convert(EVENTS), study())
    assert_same_records(found, from_frames(PEOPLE, EVENTS, study()))
    assert found.events["routine"].tolist() == [True, False, False]
    np.testing.assert_array_equal(found.events["value"], EVENTS["value"])
    ids = own_ids(as_frame(convert(PEOPLE)), None, np.array(["3", str(BIG)], object))
    assert (ids.dtype, ids.tolist()) == (np.int64, [3, BIG])


@pytest.mark.parametrize("ids", [["007", " a", "7"], [uuid.UUID(int=n) for n in range(3)]])
def test_other_ids_come_back_as_they_were_given(ids):
    people = pd.DataFrame({"Key": ids, "age": 50, "sex": "male"})
    events = pd.DataFrame({"Key": ids, "time": 5, "result": "early"})
    source = {"columns": {"id": "key"}}
    read_as = from_frames(people, events, study(), source).people["id"].to_numpy()
    assert own_ids(people, source, read_as[::-1]).tolist() == ids[::-1]


SCORES = pd.Series([-7.0, 10.5, np.nan, -1.0])
BANDS = pd.cut(SCORES, [-10, -5, 9.5, 20])
LEVELS = ["(-10.0, -5.0]", "(9.5, 20.0]", None, "(-5.0, 9.5]"]
QUARTERS = pd.Series(pd.PeriodIndex(["2010Q1", "2011Q1", None, "2010Q2"], freq="Q"))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (BANDS, LEVELS),
        (BANDS.astype(object), LEVELS),
        (pd.Series(pd.arrays.IntervalArray(BANDS)), LEVELS),
        (pd.qcut(SCORES, 2), ["(-7.001, -1.0]", "(-1.0, 10.5]", None, "(-7.001, -1.0]"]),
        (pd.cut(SCORES, [-10, 0, 20], labels=[1, 2]), ["1", "2", None, "1"]),
        (SCORES.astype("float16") / 10, [-0.7, 1.05, None, -0.1]),
        (SCORES.astype("Sparse[float]"), [-7, 10.5, None, -1]),
        (SCORES.astype("Float32"), [-7, 10.5, None, -1]),
        (SCORES.map(decimal.Decimal, na_action="ignore"), [-7, 10.5, None, -1]),
        (pd.to_timedelta(SCORES, "D"), [-7, 10.5, None, -1]),
        (pd.array([True, False, None, True], "bool[pyarrow]"), [1, 0, None, 1]),
    ],
)
def test_a_covariate_of_any_type(cells, expected):
    found = from_frames(PEOPLE.assign(age=cells), EVENTS, study()).people["age"]
    assert found.astype(object).where(found.notna(), None).tolist() == expected
    if expected is LEVELS:
        assert list(found.cat.categories) == [LEVELS[0], LEVELS[3], LEVELS[1]]


@pytest.mark.parametrize("cells", [QUARTERS, QUARTERS.astype("category")])
def test_periods_can_be_levels(cells):
    found = from_frames(PEOPLE.assign(age=cells), EVENTS, study(), {"categorical": ["age"]})
    assert list(found.people["age"].cat.categories) == ["2010Q1", "2010Q2", "2011Q1"]


def as_enum(frame):
    return (
        polars(frame).cast({"age": pl.String}).cast({"age": pl.Enum(frame["age"].cat.categories)})
    )


@pytest.mark.parametrize("convert", [pd.DataFrame, pa.table, as_enum])
def test_an_ordered_category_keeps_its_order(convert):
    bands = pd.Categorical(["high", "low", None, "mid"], ["low", "none", "mid", "high"], True)
    found = from_frames(convert(PEOPLE.assign(age=bands)), EVENTS, study()).people["age"]
    pd.testing.assert_extension_array_equal(found.array, bands.remove_unused_categories())


def test_intervals_in_a_parquet_file(tmp_path):
    paths = tmp_path / "people.parquet", tmp_path / "events.parquet"
    PEOPLE.assign(age=pd.arrays.IntervalArray(BANDS)).to_parquet(paths[0])
    EVENTS.to_parquet(paths[1])
    assert read(tmp_path, *paths, ["age"]).people["age"][0] == LEVELS[0]


@pytest.mark.parametrize(
    ("people", "message"),
    [
        ("people.csv", "people table is of type str. Give a table"),
        (PEOPLE["age"], "people table (cannot be read|is of type Series)"),
        (PEOPLE.assign(age=[[1], [2], [], None]), "column 'age' has the type list"),
        (PEOPLE.assign(age=[{"a": 1}] * 4), "column 'age' has the type struct"),
    ],
)
def test_what_is_no_table_or_no_value_is_named(people, message):
    with pytest.raises(InputError, match=message):
        from_frames(people, EVENTS, study())
