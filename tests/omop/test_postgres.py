"""What only a server can do wrong."""

import os

import pyarrow as pa
import pytest

from support.omop import ACR, extract, follow_up, store, tables_of
from support.postgres import PASSWORD
from support.workflow import run_workflow
from underdx.config.schema import checked
from underdx.core.errors import InputError
from underdx.records.omop.changes import server_state
from underdx.records.omop.postgres_store import PostgresStore

pytestmark = pytest.mark.xdist_group("postgres")
TABLES = tables_of(
    measurement="1,3034485,2012-01-13,5,9075 1,77,2012-01-13,5 2,3034485,2012-01-13,1,9075",
    cohort="12,1,2011-01-01 13,2,2011-01-01",
)


@pytest.fixture
def source(server, tmp_path):
    return store("postgres", TABLES, tmp_path, server) | {"tests": {"acr": ACR}}


def change(server, source, statements):
    with server.owner() as connection:
        connection.execute(f'SET search_path = "{source["schema"]}"; {statements}')


@pytest.mark.parametrize("kind", ["int", "bigint", "numeric", "text"])
def test_only_the_studys_rows_travel(server, source, monkeypatch, kind):
    change(server, source, f"ALTER TABLE measurement ALTER person_id TYPE {kind}")
    arrived, batches = [], PostgresStore.batches

    def watched(self, query):
        for origin, table in batches(self, query):
            arrived.append(table)
            yield origin, table

    monkeypatch.setattr(PostgresStore, "batches", watched)
    assert len(extract(**source, start={"cohort": 12}).events) == 1
    assert [len(table) for table in arrived] == [1] * 4  # cohort, person, period, measurement
    assert all(table.schema.types == [pa.string()] * table.num_columns for table in arrived)


def test_the_transaction_cannot_write(server, source):
    change(
        server,
        source,
        """CREATE SEQUENCE reads; DROP TABLE death;
        CREATE VIEW death AS SELECT nextval('reads') AS person_id, current_date AS death_date;
        GRANT ALL ON reads, death TO reader""",
    )
    with pytest.raises(InputError, match="read-only transaction"):
        extract(**source)


def test_an_infinite_end_is_open_and_a_forbidden_table_is_named(server, source):
    change(server, source, "UPDATE observation_period SET observation_period_end_date = 'infinity'")
    assert follow_up(extract(**source))["1"] == ("2010-01-01", None, False)
    change(server, source, "REVOKE ALL ON measurement FROM reader")
    with pytest.raises(InputError, match=r"^[^\n]*permission denied for table measurement[^\n]*$"):
        extract(**source)


def test_an_empty_cohort_table_points_to_the_full_one_past_a_forbidden_one(server, source):
    change(
        server,
        source,
        """CREATE SCHEMA results; CREATE SCHEMA theirs; CREATE TABLE theirs.cohort AS TABLE cohort;
        CREATE TABLE results.cohort AS TABLE cohort; DELETE FROM cohort;
        CREATE TABLE theirs.person (person_id int);
        GRANT USAGE ON SCHEMA results TO reader; GRANT SELECT ON results.cohort TO reader""",
    )
    try:
        with pytest.raises(InputError, match=r"in the schema results\. Set source.cohort_schema"):
            extract(**source, start={"cohort": 12})
        assert len(extract(**source, start={"cohort": 12}, cohort_schema="results").events) == 1
    finally:
        change(server, source, "DROP SCHEMA results, theirs CASCADE")


def test_an_unreachable_server_gets_one_line(tmp_path):
    with pytest.raises(InputError, match=r"^Cannot connect to PostgreSQL \(.*\)\. Check[^\n]*$"):
        extract(cdm=f"postgresql:///omop?host={tmp_path}")


def test_a_password_file_serves_and_a_wrong_password_is_not_shown(source, monkeypatch, tmp_path):
    monkeypatch.setenv("PGPASSWORD", "not-the-one")
    with pytest.raises(InputError, match=r"authentication failed.*PGPASSWORD") as refused:
        extract(**source)
    assert "not-the-one" not in str(refused.value)
    monkeypatch.delenv("PGPASSWORD")
    monkeypatch.setenv("PGPASSFILE", str(file := tmp_path / "pgpass"))
    file.write_text(f"*:*:*:reader:{PASSWORD}\n")
    file.chmod(0o600)
    assert len(extract(**source).events) == 2


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:s3cret@/omop",
        "postgresql://me:s3c{ret}@/omop",
        "postgresql:///omop?user=me&password=s3cret",
        "dbname=omop password = s3cret",
    ],
)
def test_a_password_in_the_config_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="PGPASSWORD") as refused:
        extract(cdm=url)
    assert "s3c" not in str(refused.value)


def test_a_change_on_the_server_shows_even_behind_a_view(server, source):
    settings = checked({"kind": "omop", **source}, "source_omop", "source")

    def after(statements):
        change(server, source, f"{statements}; SELECT pg_stat_force_next_flush()")
        return server_state(settings)

    view = "ALTER TABLE measurement RENAME TO labs; CREATE VIEW measurement AS TABLE labs"
    states = [after(f"{view}; GRANT SELECT ON measurement TO reader")]
    extract(**source)
    assert after("ANALYZE labs; DELETE FROM cohort") == states[0], "it reads no cohort"
    for statement in ("UPDATE labs SET value_as_number = 7", "DELETE FROM person", "TRUNCATE labs"):
        states.append(after(statement))
    assert len(set(states)) == 4


def test_a_run_leaves_the_password_in_no_file(source, tmp_path):
    model = {"onset": "age", "testing": "age"}
    study = {"source": {"kind": "omop", **source}, "model": model, "reference": {"age": 60}}
    run = run_workflow(tmp_path / "run", {"studies": {"a": study}}, "extract", env=os.environ)
    assert "2  Written" in run.output
    assert (run.folder / "results/private/a/extract/events.parquet").exists()
    assert PASSWORD not in run.output
    again = run_workflow(run.folder, run.folder / "config.yaml", "extract", "--dry-run")
    assert again.jobs == {"extract": 1}
    files = [path for path in run.folder.rglob("*") if path.is_file()]
    assert not [path for path in files if PASSWORD.encode() in path.read_bytes()]
    assert "underdx-pg" not in (run.folder / "results/private/a/records/records.json").read_text()
