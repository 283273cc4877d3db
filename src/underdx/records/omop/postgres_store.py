"""A PostgreSQL server, read in one read-only transaction so that all tables agree."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

import psycopg
import pyarrow as pa
import pyarrow.csv

from underdx.core.errors import InputError
from underdx.records.omop.store import Query, SchemaStore, one_line, quoted

CONNECT_SECONDS = 15
_BATCH_BYTES = 1 << 25
_LISTED_PEOPLE = 2_000_000  # a longer list of ids would cost more than the rows that it saves
_AS_NUMBER = "CAST(NULLIF(trim({}), '') AS numeric)"


class PostgresStore(SchemaStore):
    kind = "a PostgreSQL server"
    errors = (psycopg.Error,)
    fix = "Ask the database's administrator."
    catalogue = """
        SELECT nspname, relname, attname, format_type(atttypid, NULL)
        FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
        JOIN pg_attribute ON attrelid = pg_class.oid
        WHERE lower(relname) = %s AND relkind IN ('r', 'p', 'v', 'm', 'f')
        AND attnum > 0 AND NOT attisdropped
    """

    def __init__(self, source: Mapping[str, Any]) -> None:
        super().__init__(source, "The PostgreSQL database")
        url = re.sub(r"^(jdbc:)?postgres\w*(\+\w+)?:", "postgresql:", source["cdm"], flags=re.I)
        waits = "connect_timeout" in url or "PGCONNECT_TIMEOUT" in os.environ
        options: dict[str, Any] = {} if waits else {"connect_timeout": CONNECT_SECONDS}
        try:
            self.connection = psycopg.connect(
                url, fallback_application_name="underdx", client_encoding="UTF8", **options
            )
        except psycopg.Error as error:
            cause = one_line(error).removeprefix("connection failed: ")
            cause = cause.removeprefix("connection is bad: ")
            fix = "Check the address in source.cdm, and that this machine can reach the server."
            if "password" in cause:
                fix = "Put the right password in PGPASSWORD, or in ~/.pgpass with mode 600."
            raise InputError(f"Cannot connect to PostgreSQL ({cause}). {fix}") from None
        self.connection.read_only = True
        self.connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        with self.explained():
            self.connection.execute("SET LOCAL DateStyle = ISO")
            self.connection.execute("SET LOCAL extra_float_digits = 1")

    def batches(self, query: Query) -> Iterator[tuple[str, pa.Table]]:
        columns = ", ".join(map(quoted, query.columns))
        select = f"SELECT {columns} {query.matching(_AS_NUMBER)} AND {_of_people(query) or 'true'}"
        statement = f"COPY ({select}) TO STDOUT (FORMAT csv)".encode()
        text = bytearray()
        with self.explained(query.place.shown), self.connection.cursor().copy(statement) as rows:
            for row in rows:  # the server sends one whole row at a time
                text += row
                if len(text) > _BATCH_BYTES:
                    yield query.origin, _parsed(text, query)
                    text = bytearray()
        if text:
            yield query.origin, _parsed(text, query)

    def attempt(self) -> AbstractContextManager[Any]:
        return self.connection.transaction()  # a savepoint

    def left_behind(self, query: Query) -> int:
        if not (people := _of_people(query)):
            return 0
        count = f"SELECT count(*) {query.matching(_AS_NUMBER)} AND {people} IS NOT TRUE"
        return self.fetch(count, shown=query.place.shown)[0][0]


def _of_people(query: Query) -> str | None:
    if query.people is None or len(query.people[1]) > _LISTED_PEOPLE:
        return None
    column, ids = query.people
    # Only a list of the column's own type is searched by its hash.
    kind = query.place.types[column]
    if kind == "INTEGER":
        ids = ids[abs(ids) < 2**31]
    elif kind != "BIGINT":
        kind = "numeric"
    listed = ",".join(map(str, ids.tolist()))
    return f"({query.place.id_column(column, _AS_NUMBER)} = ANY('{{{listed}}}'::{kind}[]))"


def _parsed(text: bytearray, query: Query) -> pa.Table:
    return pyarrow.csv.read_csv(
        pa.BufferReader(text),
        pyarrow.csv.ReadOptions(column_names=list(query.columns), use_threads=False),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(query.columns, pa.string())),
    )
