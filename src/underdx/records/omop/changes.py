"""Tell whether a server's tables have changed, without reading them. The Snakefile imports this."""

from collections.abc import Mapping
from contextlib import closing, suppress
from typing import Any

from underdx.core.errors import InputError
from underdx.records.omop.settings import DOMAINS, is_server

_TABLES = ("person", "observation_period", "death", "visit_occurrence")
# A table stands for its partitions too, and a view for all that it reads. TRUNCATE and a reload
# give a table a new file. A standby counts no rows, so there only the file and its size tell.
_COUNTERS = """
    WITH RECURSIVE holds(whole, part) AS (
        SELECT inhparent, inhrelid FROM pg_inherits
        UNION SELECT ev_class, refobjid FROM pg_rewrite JOIN pg_depend ON objid = pg_rewrite.oid
        WHERE classid = 'pg_rewrite'::regclass AND refclassid = 'pg_class'::regclass
    ), used(id) AS (
        SELECT unnest(%s::text[])::regclass::oid
        UNION SELECT part FROM holds JOIN used ON whole = id
    )
    SELECT id, pg_relation_filenode(id), md5(pg_get_viewdef(id)),
        CASE WHEN pg_is_in_recovery() THEN pg_relation_size(id) END,
        pg_stat_get_tuples_inserted(id), pg_stat_get_tuples_updated(id),
        pg_stat_get_tuples_deleted(id)
    FROM used ORDER BY id
"""


def server_state(source: Mapping[str, Any]) -> str | None:
    """PostgreSQL's counts of the rows written to the CDM's tables. None for a file or a folder."""
    if not (is_server(source["cdm"]) and "postgres" in source["cdm"].partition("://")[0].lower()):
        return None
    from underdx.records.omop.postgres_store import PostgresStore
    from underdx.records.omop.store import VOCABULARY

    tables = [*_TABLES, *VOCABULARY, *(domain.table for domain in DOMAINS.values())]
    if isinstance(source["start"], dict) and "cohort" in source["start"]:
        tables.append(source["cohort_table"].lower())
    store, addresses = PostgresStore(source), []
    with closing(store.connection):
        for table in tables:
            with suppress(InputError):  # extraction reports it, if it needs this table
                if place := store.find(table):
                    addresses.append(place.address)
        return repr(store.fetch(_COUNTERS, [addresses]))  # type: ignore[list-item]
