"""Records from two data frames, read by the same code as files."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from underdx.config.schema import checked
from underdx.config.settings import Study
from underdx.config.study import columns_used
from underdx.records.model import Records
from underdx.records.reading.column import Column
from underdx.records.reading.headers import locate
from underdx.records.reading.ids import parse_ids
from underdx.records.reading.table import Table, as_frame, frame_table, with_index
from underdx.records.tables.source import TableSource


def from_frames(
    people: Any,
    events: Any,
    study: Study,
    source: Mapping[str, Any] | None = None,
) -> Records:
    """``study`` is resolved. ``source`` holds settings such as ``columns``, and needs no paths."""
    settings = frame_source(source or study.get("source"))
    tables = {"people": people, "events": events}
    frames = {role: as_frame(table, f"The {role} table") for role, table in tables.items()}

    def read(role: str, names: list[str], visits: bool) -> Table:
        return frame_table(frames[role], names, f"The {role} table", visits)

    reader = TableSource(settings, columns_used(study), study["stages"], study.get("weights"))
    return reader.convert(read)


def frame_source(source: Mapping[str, Any] | None) -> dict[str, Any]:
    given = {"kind": "tables", "people": "", "events": "", **(source or {})}
    return checked(given, "source_tables", "source")


def own_ids(people: pd.DataFrame, source: Mapping[str, Any] | None, ids: np.ndarray) -> np.ndarray:
    """Ids are text inside underdx. They go back as ``people`` has them, so that a join works."""
    frame, name = with_index(people), (source or {}).get("columns", {}).get("id", "id")
    given = frame.iloc[:, locate(list(map(str, frame.columns)), [name], "The people table")[name]]
    rows = pc.index_in(pa.array(ids, pa.large_string()), parse_ids(Column.of(given)).text())
    return pd.Series(given.to_numpy(object)[rows.to_numpy()]).infer_objects().to_numpy()
