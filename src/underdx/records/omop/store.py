"""What each kind of database must do: list a table's columns, and filter its rows by id."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from underdx.core.errors import InputError

BATCH_ROWS = 1_000_000
LINE = "underdx_line"  # a column that text files add
VOCABULARY = ("concept", "concept_ancestor", "concept_relationship")
_NUMBER_TYPES = ("INT", "NUM", "DEC", "REAL", "FLOAT", "DOUBLE")


@dataclass(frozen=True)
class Place:
    """A table that was found."""

    address: Any  # what the store needs to read it
    types: Mapping[str, str]  # by column, as the table spells it
    shown: str  # in messages

    def id_column(self, column: str, as_number: str) -> str:
        """A column of numbers is left bare, so that its index is used."""
        numeric = any(word in self.types[column].upper() for word in _NUMBER_TYPES)
        return quoted(column) if numeric else as_number.format(quoted(column))


@dataclass(frozen=True)
class Query:
    place: Place
    columns: Sequence[str]
    where: Mapping[str, Sequence[int]]  # a row must match in one of these columns, if any
    people: tuple[str, np.ndarray] | None  # a column and its ids. Only a server need apply it.

    @property
    def origin(self) -> str:
        """For a message that numbers a row, since the rows that do not match are not counted."""
        return f"{self.place.shown}, among the study's rows"

    def matching(self, as_number: str) -> str:
        """The SQL from FROM onwards. ``as_number`` reads an id that is stored as text."""
        tests = [
            f"{self.place.id_column(column, as_number)} IN ({','.join(map(str, map(int, ids)))})"
            for column, ids in self.where.items()
            if len(ids)
        ]
        condition = f"({' OR '.join(tests)})" if tests else "1 = 0" if self.where else "1 = 1"
        return f"FROM {self.place.address} WHERE {condition}"


class Store(ABC):
    kind: str  # shareable, so it names no host and no folder
    errors: tuple[type[Exception], ...]  # those that its driver raises
    fix = "Check that it is whole, and that no other program is writing to it."
    connection: Any  # whoever opens the store closes this

    def __init__(self, source: Mapping[str, Any], name: str) -> None:
        self.source, self.name = source, name
        self.notes: list[str] = []  # shareable, like `kind`

    @abstractmethod
    def find(self, table: str) -> Place | None: ...

    @abstractmethod
    def batches(self, query: Query) -> Iterator[tuple[str, pa.Table]]:
        """Where each batch comes from, and its columns in whatever type they are stored."""

    def left_behind(self, query: Query) -> int:
        """The number of matching rows that `batches` leaves out for being other people's."""
        return 0

    @contextmanager
    def explained(self, shown: str | None = None) -> Iterator[None]:
        """Turn the driver's errors into a message about the database, or the table ``shown``."""
        try:
            yield
        except self.errors as error:
            name = shown or self.name
            raise InputError(f"{name} cannot be read ({one_line(error)}). {self.fix}") from None

    def fetch(self, sql: str, values: list[str] | None = None, shown: str | None = None) -> Any:
        with self.explained(shown):
            return self.connection.execute(sql, values).fetchall()


class SchemaStore(Store):
    """A database whose tables may be spread over several schemas."""

    # SQL for the schema, table, column and type, in the tables of one name in any letter case.
    catalogue: str

    def find(self, table: str) -> Place | None:
        places, key = self._places(table), self._schema_key(table)
        given = self.source.get(key)
        chosen = _spelt(str(given or self.source.get("schema") or self._only()), list(places))
        # The official DDL makes every table in the CDM's schema, even those that are kept apart.
        if key != "schema" and (not chosen or self._has_rows(places[chosen]) is False):
            apart = [s for s in places if s not in self._cdms and self._has_rows(places[s])]
            # Beside one CDM, results and vocabulary in a schema of their own can only be its own.
            if not given and len(apart) == len(self._cdms) == 1:
                self.notes.append(f"The table {table} is in another schema than the CDM's tables.")
                chosen = apart[0]
            elif chosen and apart:
                raise InputError(
                    f"{places[chosen].shown} is empty, unlike the one in the schema "
                    f"{' and '.join(apart)}. Set source.{key} to the right one."
                )
        if not chosen and places and (key != "schema" or table == "person"):
            raise InputError(
                f"{self.name} has the table '{table}' only in the schema "
                f"{' and '.join(places)}. Set source.{key} to the right one."
            )
        return places.get(chosen)

    def _places(self, table: str) -> dict[str, Place]:
        """The tables of this name, by schema."""
        columns, places = self.fetch(self.catalogue, [table]), {}
        for schema in sorted({schema for schema, *_ in columns}):
            name = _spelt(table, sorted({name for home, name, *_ in columns if home == schema}))
            types = {c: kind.upper() for *where, c, kind in columns if where == [schema, name]}
            address = f"{quoted(schema)}.{quoted(name)}"
            places[schema] = Place(address, types, f"Table {schema}.{name}")
        return places

    def _has_rows(self, place: Place) -> bool | None:
        """None if the table cannot be read, as another team's may not be."""
        try:
            with self.attempt():
                found = self.connection.execute(f"SELECT 1 FROM {place.address} LIMIT 1")
                return bool(found.fetchall())
        except self.errors:
            return None

    def attempt(self) -> AbstractContextManager[Any]:
        """Within this, a query that fails leaves the connection fit for use."""
        return nullcontext()

    @cached_property
    def _cdms(self) -> list[str]:
        """The schemas that have people."""
        places = self._places("person")
        filled = [name for name, place in places.items() if self._has_rows(place) is not False]
        return filled or list(places)

    def _schema_key(self, table: str) -> str:
        if table == self.source["cohort_table"].lower():
            return "cohort_schema"
        return "vocabulary_schema" if table in VOCABULARY else "schema"

    def _only(self) -> str:
        if len(self._cdms) == 1:
            return self._cdms[0]
        return self.fetch("SELECT current_schema()")[0][0] or ""


def _spelt(name: str, known: Sequence[str]) -> str:
    return name if name in known else next((k for k in known if k.lower() == name.lower()), "")


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def one_line(error: Exception) -> str:
    return next(iter(str(error).strip().splitlines()), type(error).__name__).rstrip(". ")
