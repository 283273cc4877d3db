"""Every store gives the same records, and explains its own faults."""

import gzip
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.omop import ACR, BIG, events_of, extract, follow_up, lost, store, tables_of
from support.records import assert_same_records, study
from underdx.config.marks import may_mark_routine
from underdx.core.errors import InputError
from underdx.records.omop.events import OTHERS

AWKWARD = tables_of(
    person=f"{BIG},8532,1950,3,4 {BIG - 1},8507,1940 -{BIG},0,1930 4,8507,1970",
    observation_period=f"""{BIG},2010-01-01,2012-01-01 {BIG},2011-06-01,2016-01-01
        {BIG - 1},1965-01-01,2016-01-01 -{BIG},2010-01-01,9999-12-31 4,2010-01-01,2016-01-01""",
    death=f"{BIG - 1},2014-01-01 {BIG - 1},2013-02-02",
    cohort=f"12,{BIG},2011-01-01 12,{BIG - 1},2011-02-01 12,-{BIG},2011-03-01 13,4,2011-01-01",
    measurement=f"""{BIG},3034485,2013-01-01,26.52,8723 {BIG - 1},3034485,1969-05-05,1,9075
        {BIG - 1},3034485,2014-01-02,50,9075 -{BIG},3034485,2012-01-01,3,9075,4171756
        -{BIG},3034485,1900-01-01,9,9075 4,3034485,2012-01-01,9,9075 5,3034485,2012-01-01,9,9075
        {BIG},3038553,2010-05-05,22.5,9531 {BIG},1234,2012-01-01,9,9075""",
    condition_occurrence=f"-{BIG},0,2015-01-01,45 {BIG},201827,2010-06-01 4,46,2012-01-01",
    concept_ancestor="201826,201826 201826,201827",
)
STUDY = {
    "start": {"cohort": 12},
    "tests": {"acr": ACR},
    "diagnoses": {"late": [45, 46]},
    "covariates": {
        "diabetes": {"condition": {"ids": [201826], "descendants": True}},
        "bmi": {"measurement": [3038553]},
    },
}
ONE_TEST = tables_of(measurement="1,3034485,2012-01-13,5.7,9075 2,3034485,1969-01-13,1,9075")
EXPECTED = [("1", "2012-01-13", "early"), ("2", "1969-01-13", "negative")]


def test_each_store_gives_the_right_records(stored, tmp_path):
    records = extract(**stored(AWKWARD), **STUDY)
    assert follow_up(records) == {
        f"-{BIG}": ("2011-03-01", None, False),
        f"{BIG - 1}": ("2011-02-01", "2014-01-01", True),
        f"{BIG}": ("2011-01-01", "2016-01-01", False),
    }
    assert events_of(records) == [
        (f"-{BIG}", "2012-01-01", "negative"),
        (f"-{BIG}", "2015-01-01", "late"),
        (f"{BIG - 1}", "1969-05-05", "negative"),
        (f"{BIG}", "2013-01-01", "early"),
    ]
    assert lost(records) == {
        "Not in the cohort table": 1,
        OTHERS: 3,
        "No date": 1,
        "After the end of follow-up": 1,
    }
    assert records.people.iloc[2, 4:].tolist() == [60.83, "female", 1, 22.5]
    other = extract(**store("parquet", AWKWARD, tmp_path), **STUDY)
    assert_same_records(records, other)
    assert (records.inputs, records.flow) == (other.inputs, other.flow)


def test_small_batches_give_the_same_records(stored, monkeypatch):
    source = stored(AWKWARD)
    whole = extract(**source, **STUDY)
    for size in (
        "duckdb_store.BATCH_ROWS",
        "folder_store.BATCH_ROWS",
        "sqlite_store._ROWS",
        "postgres_store._BATCH_BYTES",
    ):
        monkeypatch.setattr(f"underdx.records.omop.{size}", 2)
    monkeypatch.setattr("underdx.records.reading.delimited.CHUNK_CHARACTERS", 60)
    parts = extract(**source, **STUDY)
    assert_same_records(parts, whole)
    assert parts.flow == whole.flow


def test_a_sites_own_mark_is_read_and_the_order_of_rows_changes_nothing(stored):
    rows = "1,3034485,2012-01-01,2,9075 1,3034485,2012-01-01,1,9075 2,3034485,2012-01-01,1,9075"
    tables = tables_of(measurement=rows)
    marked = tables["measurement"].append_column("routine", pa.array([1, None, 0]))
    for order in ([0, 1, 2], [2, 1, 0]):
        source = stored(tables | {"measurement": marked.take(order)})
        assert may_mark_routine(
            study(source={"kind": "omop", "tests": {"acr": ACR}, **source})["source"]
        )
        events = extract(**source, tests={"acr": ACR}).events
        assert events[["value", "routine"]].to_numpy().tolist() == [[1, 0], [2, 1], [1, 0]]


def test_empty_tables_of_the_official_ddl_give_way_to_the_real_ones(tmp_path):
    source = store("duckdb", AWKWARD, tmp_path)
    clean = extract(**source, **STUDY)

    def change(sql):
        with duckdb.connect(source["cdm"]) as connection:
            connection.execute(sql)

    change("""CREATE SCHEMA vocab; CREATE TABLE vocab.concept_ancestor AS FROM cdm.concept_ancestor;
        DELETE FROM cdm.concept_ancestor; CREATE TABLE cdm.cohort AS FROM results.cohort LIMIT 0;
        CREATE TABLE vocab.person AS FROM cdm.person LIMIT 0""")
    assert_same_records(extract(**source, **STUDY), clean)
    assert_same_records(extract(**source, **STUDY, schema="cdm"), clean)
    with pytest.raises(
        InputError, match=r"cdm.cohort is empty.* results. Set source.cohort_schema"
    ):
        extract(**source, **STUDY, cohort_schema="cdm")
    change("CREATE SCHEMA old; CREATE TABLE old.concept_ancestor AS FROM vocab.concept_ancestor")
    with pytest.raises(InputError, match=r"old and vocab. Set source.vocabulary_schema"):
        extract(**source, **STUDY)
    assert_same_records(extract(**source, **STUDY, vocabulary_schema="vocab"), clean)


def test_missing_tables_and_columns_get_one_line(stored):
    with pytest.raises(InputError, match=r"^[^\n]*no table 'measurement', which source.tests.acr"):
        extract(**stored(tables_of()), tests={"acr": ACR})
    with pytest.raises(InputError, match="no table 'observation_period'"):
        extract(**stored(tables_of(observation_period=None)))
    tables = ONE_TEST | {"measurement": ONE_TEST["measurement"].drop_columns("measurement_date")}
    with pytest.raises(InputError, match="no column 'measurement_date'"):
        extract(**stored(tables), tests={"acr": ACR})


def test_empty_tables_give_no_events(stored):
    source = stored(tables_of(measurement="", condition_occurrence=""))
    records = extract(**source, tests={"acr": ACR}, diagnoses={"late": [1]}, confirm_days=90)
    assert (len(records.people), len(records.events), len(records.notices)) == (2, 0, 2)


@pytest.mark.parametrize("kind", ["duckdb", "sqlite", "parquet"])
def test_a_file_is_left_alone_and_a_damaged_one_is_named(tmp_path, kind):
    source = store(kind, ONE_TEST, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    extract(**source, tests={"acr": ACR})
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for path, content in before.items():
        path.write_bytes(content[:200])
    with pytest.raises(InputError, match=r"^[^\n]*(cannot be read|damaged)[^\n]*$"):
        extract(**source, tests={"acr": ACR})


def test_parts_and_shards_are_all_read_but_copies_are_not(tmp_path):
    folder = tmp_path / "it's [here]"
    Path(store("csv", tables_of(), tmp_path)["cdm"]).rename(folder)
    for number in (0, 1):
        part = folder / "measurement" / "measurement_concept_id=3034485" / f"part-{number}.parquet"
        part.parent.mkdir(parents=True, exist_ok=True)
        rows = ONE_TEST["measurement"].slice(number, 1)
        pq.write_table(rows.drop_columns("measurement_concept_id"), part)
    (folder / "measurement" / "_SUCCESS").touch()
    header, *people = (folder / "PERSON.csv").read_bytes().splitlines(keepends=True)
    for number, row in enumerate(people):
        (folder / f"person_00{number}.csv.gz").write_bytes(gzip.compress(header + row))
    with pytest.raises(InputError, match="either could be the table 'person'"):
        extract(cdm=str(folder))
    (folder / "PERSON.csv").unlink()
    assert events_of(extract(cdm=str(folder), tests={"acr": ACR})) == EXPECTED
    (folder / "measurement" / "_delta_log").mkdir()
    with pytest.raises(InputError, match="include deleted rows"):
        extract(cdm=str(folder), tests={"acr": ACR})


def test_a_spreadsheets_csv_is_read(tmp_path):
    source = store("csv", ONE_TEST, tmp_path)
    text = (
        "Person_ID;measurement_concept_id;measurement_date;value_as_number;unit_concept_id\r\n"
        "1.0;3034485.0;13/01/2012 09:30;5,7;9075\r\n\r\n2.0;3034485.0;13/01/1969;<3;9075\r\n"
    )
    (Path(source["cdm"]) / "MEASUREMENT.csv").write_text(text, encoding="utf-16")
    assert events_of(extract(**source, tests={"acr": ACR})) == EXPECTED
    (Path(source["cdm"]) / "MEASUREMENT.csv").write_text(text.replace("13/01/1969", "soon"))
    with pytest.raises(InputError, match=r"MEASUREMENT.csv, row 4: 'soon'"):
        extract(**source, tests={"acr": ACR})
    (Path(source["cdm"]) / "MEASUREMENT.csv").write_text(text.replace("<3", "NEG"))
    with pytest.raises(InputError, match=r"row 4: 'NEG'.*source\.tests\.acr\.results"):
        extract(**source, tests={"acr": ACR})
    mapped = ACR | {"results": {"negative": ["NEG"]}}
    assert events_of(extract(**source, tests={"acr": mapped})) == EXPECTED


def retyped(table, **types):
    fields = [(field.name, types.get(field.name, field.type)) for field in table.schema]
    return table.cast(pa.schema(fields), safe=False)


@pytest.mark.parametrize(
    "types",
    [
        {"value_as_number": pa.float32(), "person_id": pa.float64()},
        {"value_as_number": pa.decimal128(38, 18), "person_id": pa.decimal128(38, 0)},
        {"value_as_number": pa.decimal128(18, 3), "measurement_date": pa.timestamp("us", "UTC")},
        dict.fromkeys(ONE_TEST["measurement"].column_names, pa.string()),
    ],
)
def test_a_value_on_its_threshold_passes_in_any_type(tmp_path, types):
    table = retyped(retyped(ONE_TEST["measurement"], value_as_number=pa.string()), **types)
    source = store("parquet", ONE_TEST | {"measurement": table}, tmp_path)
    for side, result in (("at_least", "early"), ("above", "negative")):
        test = ACR | {"thresholds": {"early": {side: 5.7}}}
        assert events_of(extract(**source, tests={"acr": test}))[0] == ("1", "2012-01-13", result)


@pytest.mark.parametrize("sign", ["", "-"])
def test_ids_that_a_float_has_rounded_are_refused(tmp_path, sign):
    person = retyped(tables_of(person=f"{sign}{BIG},8507,1950")["person"], person_id=pa.float64())
    with pytest.raises(InputError, match="lost digits"):
        extract(**store("parquet", tables_of() | {"person": person}, tmp_path))


@pytest.mark.parametrize(
    "date",
    [1326412800, 1326447000.5, "2012-01-13 09:30:00", 20120113, 15352, 2455939.5, 1326412800000],
)
def test_sqlite_dates_in_any_form(tmp_path, date):
    source = store("sqlite", ONE_TEST, tmp_path)
    with closing(sqlite3.connect(source["cdm"])) as connection, connection:
        connection.execute(
            "UPDATE measurement SET measurement_date = ? WHERE person_id = 1", [date]
        )
    assert events_of(extract(**source, tests={"acr": ACR})) == EXPECTED


def test_what_is_no_database_is_refused(tmp_path):
    with pytest.raises(InputError, match="underdx reads a folder"):
        extract(cdm="mysql:///omop")
    with pytest.raises(InputError, match="not a database"):
        extract(cdm=os.devnull)
    with pytest.raises(InputError, match=r"only in the schema cdm\. Set source\.schema"):
        extract(**store("duckdb", ONE_TEST, tmp_path), schema="other")
