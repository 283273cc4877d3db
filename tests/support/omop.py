"""Small OMOP databases, in each kind of store."""

import io
import sqlite3
import uuid
from contextlib import closing

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from support.records import study
from underdx.records.omop.extraction import extract_records

STORES = ("csv", "parquet", "duckdb", "sqlite", "postgres")
BIG = 9_007_199_254_740_993  # the first whole number that a float cannot hold
ACR = {
    "concepts": [3034485],
    "unit": "mg/mmol",
    "thresholds": {"early": {"at_least": 3}, "late": {"above": 30}},
}
HEADERS = {
    "person": "person_id,gender_concept_id,year_of_birth,month_of_birth,day_of_birth",
    "observation_period": "person_id,observation_period_start_date,observation_period_end_date",
    "death": "person_id,death_date",
    "measurement": "person_id,measurement_concept_id,measurement_date,value_as_number,"
    "unit_concept_id,operator_concept_id,value_as_concept_id,unit_source_value",
    "condition_occurrence": "person_id,condition_concept_id,condition_start_date,"
    "condition_source_concept_id",
    "drug_exposure": "person_id,drug_concept_id,drug_exposure_start_date,drug_exposure_end_date",
    "procedure_occurrence": "person_id,procedure_concept_id,procedure_date",
    "visit_occurrence": "person_id,visit_concept_id,visit_start_date",
    "cohort": "cohort_definition_id,subject_id,cohort_start_date",
    "concept": "concept_id,concept_name,concept_code,invalid_reason",
    "concept_ancestor": "ancestor_concept_id,descendant_concept_id",
    "concept_relationship": "concept_id_1,concept_id_2,relationship_id,invalid_reason",
}
TWO_PEOPLE = {
    "person": "1,8532,1950,1,1 2,8507,1960,1,1",
    "observation_period": "1,2010-01-01,2016-01-01 2,2010-01-01,2016-01-01",
    "death": "",
}


def tables_of(**rows):
    """Rows are separated by white space, and may leave out their last cells. None is no table."""
    tables = {}
    for name, text in (TWO_PEOPLE | rows).items():
        if text is not None:
            header = HEADERS[name].split(",")
            lines = [line + "," * (len(header) - 1 - line.count(",")) for line in text.split()]
            content = "\n".join([HEADERS[name], *lines, ""]).replace("~", " ")
            tables[name] = read_csv(io.BytesIO(content.encode()), header)
    return tables


def read_csv(file, header):
    def kind(column):
        if column.endswith("_date"):
            return pa.date32()
        if column == "value_as_number":
            return pa.float64()
        text = column in ("relationship_id", "domain_id", "vocabulary_id", "concept_class_id")
        return (
            pa.int64()
            if column.endswith(("_id", "_birth", "_1", "_2")) and not text
            else pa.string()
        )

    types = {column: kind(column) for column in header}
    options = pyarrow.csv.ConvertOptions(column_types=types, strings_can_be_null=True)
    return pyarrow.csv.read_csv(file, convert_options=options)


def store(kind, tables, folder, server=None):
    """Write the tables as that store's users would have them, and return the `source` keys."""
    folder = folder / uuid.uuid4().hex[:8]
    folder.mkdir()
    if kind == "csv":
        for name, table in tables.items():
            pyarrow.csv.write_csv(_shouted(table), folder / f"{name.upper()}.csv")
    elif kind == "parquet":
        for name, table in tables.items():
            pq.write_table(table, folder / f"{name}.parquet")
    elif kind == "duckdb":
        with duckdb.connect(folder / "omop.duckdb", config={"threads": 1}) as connection:
            connection.execute("CREATE SCHEMA cdm; CREATE SCHEMA results")
            for name, table in tables.items():
                schema = "results" if name == "cohort" else "cdm"
                connection.from_arrow(table).create(f"{schema}.{name.upper()}")
        return {"cdm": str(folder / "omop.duckdb")}
    elif kind == "sqlite":
        _sqlite(tables, folder / "omop.sqlite")
        return {"cdm": str(folder / "omop.sqlite")}
    else:
        _postgres(tables, server, schema := f"cdm {folder.name}")
        return {"cdm": server.url, "schema": schema}
    return {"cdm": str(folder)}


def _shouted(table):
    return table.rename_columns([name.upper() for name in table.column_names])


def _sqlite(tables, path):
    """Dates are seconds since 1970, as Eunomia has them."""
    with closing(sqlite3.connect(path)) as connection, connection:
        for name, table in tables.items():
            columns = [
                c.cast(pa.timestamp("s")).cast(pa.int64()).cast(pa.float64())
                if c.type == pa.date32()
                else c
                for c in table.columns
            ]
            connection.execute(
                f"CREATE TABLE {name.upper()} ({','.join(_shouted(table).column_names)})"
            )
            rows = zip(*(column.to_pylist() for column in columns), strict=True)
            connection.executemany(
                f"INSERT INTO {name} VALUES ({','.join('?' * len(columns))})", rows
            )


def _postgres(tables, server, schema):
    kinds = {pa.date32(): "date", pa.float64(): "numeric", pa.int64(): "bigint", pa.int32(): "int"}
    with server.owner() as connection:
        connection.execute(f'CREATE SCHEMA "{schema}"; SET search_path = "{schema}"')
        for name, table in tables.items():
            columns = ",".join(f"{c.name} {kinds.get(c.type, 'text')}" for c in table.schema)
            connection.execute(f"CREATE TABLE {name} ({columns})")
            pyarrow.csv.write_csv(table, text := io.BytesIO())
            with connection.cursor().copy(f"COPY {name} FROM STDIN (FORMAT csv, HEADER)") as copy:
                copy.write(text.getvalue())
        connection.execute(f'GRANT USAGE ON SCHEMA "{schema}" TO reader')
        connection.execute(f'GRANT SELECT ON ALL TABLES IN SCHEMA "{schema}" TO reader')


def extract(**source):
    settings = study(source={"kind": "omop", **source})
    return extract_records(settings["source"], settings["stages"])


def dates(days):
    return [str(np.datetime64(int(day), "D")) if np.isfinite(day) else None for day in days]


def events_of(records):
    events = records.events
    return list(zip(events["id"], dates(events["time"]), events["result"], strict=True))


def follow_up(records):
    people = records.people
    rows = zip(dates(people["start"]), dates(people["end"]), people["died"], strict=True)
    return dict(zip(people["id"], rows, strict=True))


def warnings_of(records):
    return " ".join(notice.sentence() for notice in records.notices)


def lost(records):
    """The steps that dropped something, having checked that they account for every row."""
    steps = {}
    for unit, kept in (("people", records.people), ("events", records.events)):
        read, *drops = (step for step in records.flow if step.unit == unit)
        assert read.count - sum(step.count for step in drops) == len(kept)
        steps |= {step.step: step.count for step in drops if step.count}
    return steps
