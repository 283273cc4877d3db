"""People who were not in the study, read with its settings."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from underdx.config.schema import checked
from underdx.core.errors import InputError
from underdx.core.storage import StrPath
from underdx.records.model import TEXT, Records
from underdx.records.reading.column import Column
from underdx.records.reading.covariates import parse_covariate
from underdx.records.reading.table import Table, as_frame, frame_table, read_table
from underdx.records.tables.source import TableSource


class _NewPeople(TableSource):
    """Unlike a cohort, they may have had no test at all, and need only some of its columns."""

    def _with_events(self, people: pd.DataFrame, known: Column, table: Table) -> Records:
        if len(table):
            return super()._with_events(people, known, table)
        events = pd.DataFrame({"id": pd.array([], TEXT), "time": [], "result": []})
        return self.records(people, events, dated=self.times.dated)

    def _covariate(self, table: Table, name: str, ids: Column) -> np.ndarray | pd.Categorical:
        column = self._column(table, name, "The model needs it.")
        categorical = name in self.settings["categorical"]
        return parse_covariate(column, categorical, self.settings.get("decimal"))

    def _check_named_columns(self) -> None:
        pass


def read_new_people(
    people: pd.DataFrame | StrPath,
    events: pd.DataFrame | StrPath | None,
    levels: Mapping[str, list[Any] | None],
    study: Mapping[str, Any],
) -> Records:
    """``levels`` has each covariate to read, with None for a number."""
    given = {"kind": "tables", "people": "", "events": "", **study["source"]}
    source = checked(given, "source_tables", "source")
    # A few people's values must not decide a column's type.
    source["categorical"] = [name for name in levels if levels[name]]
    tables = {"people": people, "events": pd.DataFrame({"id": []}) if events is None else events}

    def read(role: str, names: list[str], visits: bool) -> Table:
        if not isinstance(table := tables[role], str | PathLike):
            return frame_table(
                as_frame(table, f"The {role} table"), names, f"The {role} table", visits
            )
        sheet = source["sheets"].get(role)
        return read_table(table, names, source.get("encoding"), sheet and str(sheet), visits)

    records = _NewPeople(source, list(levels), study["stages"]).convert(read)
    for name, known in levels.items():
        column = records.people[name].dropna()
        if not known and not pd.api.types.is_numeric_dtype(column):
            raise InputError(f"Column '{name}' must hold numbers, as it did in the study.")
        # Eligibility leaves out those whose level is not listed.
        if known and name not in study["eligibility"] and len(odd := column[~column.isin(known)]):
            raise InputError(
                f"Column '{name}' has the level '{odd.iloc[0]}', which the model has not seen. "
                f"Use one of {', '.join(map(str, known))}."
            )
    return records
