"""Read a table of any format as columns of text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from underdx.errors import InputError
from underdx.records.reading import delimited, packages
from underdx.records.reading.column import Column
from underdx.records.reading.files import damaged, encoding_of, format_of, mend, open_text
from underdx.records.reading.headers import header_row, locate, matches, missing_column, tidy
from underdx.records.reading.numbers import marks_shown
from underdx.storage import StrPath

UNSURE = "?"  # as a column's decimal mark: 1.234 cannot be taken at face value
_OTHER_CODE_PAGE = (
    "is neither UTF-8 nor Western European text. Set source.encoding, such as cp1251 or gbk."
)


@dataclass(frozen=True)
class Table:
    file: str
    header: Sequence[str]
    columns: dict[str, Column]  # under the names that were asked for
    notes: list[str]
    empty_rows: int

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def require(self, name: str, fix: str = "Add it.") -> Column:
        if name not in self.columns:
            raise missing_column(self.header, name, self.file, fix)
        return self.columns[name]


def read_table(
    path: StrPath,
    names: Iterable[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Those of the named columns that the file has, in any letter case, without empty rows."""
    file, wanted, kind = str(path), list(names), format_of(path)
    notes: list[str] = []
    cells: Mapping[str, Any]
    header: Sequence[str]
    first_line, semicolons = 1, False
    if kind == "text":
        dialect = delimited.sniff(path, wanted, encoding)
        header, kind = dialect.header, dialect.describe()
        first_line, semicolons = dialect.title_rows + 2, dialect.separator == ";"
        found = list(locate(header, wanted, file))
        text = delimited.stream(dialect, found, notes).read_all() if found else {}
        cells = {name: text[name] for name in found}
    elif kind == "Excel":
        title, first_line, header, cells = _read_sheet(path, wanted, sheet)
        kind = f"Excel, sheet '{title}'"
    elif kind == "Parquet":
        header, cells = _read_parquet(path, wanted)
    else:
        header = packages.variable_names(path, kind, encoding)
        stored = {name: header[at] for name, at in locate(header, wanted, file).items()}
        variables = packages.read_variables(path, kind, encoding, list(stored.values()))
        cells = {name: variables[spelling] for name, spelling in stored.items()}
    guessed = bool(notes) and encoding is None
    notes.insert(0, f"{Path(path).name}: {kind}.")
    table = _assemble(file, header, cells, notes, first_line, semicolons)
    for name, column in table.columns.items():
        if guessed and (garbled := column.matching(r".*[^\x00-\x7f]{3}.*")).any():
            # Three accented letters in a row are another alphabet, not a Western word.
            raise column.error(garbled, _OTHER_CODE_PAGE)
        if kind.startswith("Excel") and not column.matching(".*,.*").any():
            table.columns[name] = replace(column, typed=True)
    return table


def frame_table(frame: pd.DataFrame, names: Iterable[str], file: str) -> Table:
    """A data frame as `read_table` would read it. A named index counts as a column."""
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [str(name) for name in frame.columns]
    cells = {name: frame.iloc[:, at] for name, at in locate(header, names, file).items()}
    return _assemble(file, header, cells, [])


def read_rows(path: StrPath, encoding: str | None = None) -> list[list[str]]:
    """Every row of a small file that may have no header, such as a list of codes or ids."""
    if format_of(path) == "Excel":
        for _, rows in packages.sheets(path):
            return [[tidy(cell) for cell in row] for row in rows]
    with open_text(path, encoding_of(path, encoding)) as text:
        lines = mend(text.read()).split("\n")
    # Descriptions hold commas, so of two separators on as many lines, the comma loses.
    separator = max("\t;|,", key=lambda mark: sum(_splits(line, mark) for line in lines))
    widths = Counter(len(delimited.split(line, separator)) for line in lines if line.strip())
    width = max(widths, key=widths.__getitem__, default=1)
    taken = (delimited.take_row(lines, at, separator, width) for at in range(len(lines)))
    return [[tidy(cell) for cell in row] for row in taken]


def _splits(line: str, separator: str) -> bool:
    return not line.startswith("#") and len(delimited.split(line, separator)) > 1


def _read_parquet(path: StrPath, wanted: list[str]) -> tuple[list[str], dict[str, Any]]:
    try:
        with pq.ParquetFile(path) as file:
            header = file.schema_arrow.names
            stored = {name: header[at] for name, at in locate(header, wanted, str(path)).items()}
            table = file.read(list(dict.fromkeys(stored.values())))
    except (pa.ArrowException, OSError) as error:
        raise damaged(path, error) from None
    return header, {name: table[spelling] for name, spelling in stored.items()}


def _read_sheet(
    path: StrPath, wanted: list[str], sheet: str | None
) -> tuple[str, int, list[str], dict[str, Any]]:
    """Without a name, the one sheet that has the most of the wanted columns."""
    scores = {}
    for title, rows in packages.sheets(path, sheet):
        sample = islice(rows, delimited.SAMPLE_LINES)
        scores[title] = max((matches(row, wanted) for row in sample), default=-1)
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if scores[best[0]] < 0:
        raise InputError(f"{path} is empty. Export it again.")
    if len(best) > 1:
        raise InputError(
            f"{path} has the sheets {', '.join(best)}, and any could be the table. "
            "Name one in source.sheets."
        )
    for _, rows in packages.sheets(path, best[0]):
        top = list(islice(rows, delimited.SAMPLE_LINES))
        at = header_row(top, wanted)
        header = [tidy(cell) for cell in top[at]]
        positions = locate(header, wanted, str(path))
        cells: dict[str, list[str]] = {name: [] for name in positions}
        for row in chain(top[at + 1 :], rows):
            for name, position in positions.items():
                cells[name].append(row[position] if position < len(row) else "")
    return best[0], at + 2, header, cells


def _assemble(
    file: str,
    header: Sequence[str],
    cells: Mapping[str, Any],
    notes: list[str],
    first_line: int = 1,
    semicolons: bool = False,
) -> Table:
    columns = {name: Column.of(values, name, file) for name, values in cells.items()}
    if not columns:
        return Table(file, header, {}, notes, 0)
    blank = np.logical_and.reduce([column.missing for column in columns.values()])
    # sqlcmd and others draw a rule under the header.
    blank[:1] |= all(c.take(np.arange(len(c))[:1]).matching("-+").any() for c in columns.values())
    lines = np.arange(first_line, first_line + len(blank), dtype=np.int32)
    text = [column for column in columns.values() if not column.typed]
    marks = {mark for column in text for mark, shown in marks_shown(column).items() if shown.any()}
    usual = next(iter(marks)) if len(marks) == 1 else UNSURE if marks or semicolons else None
    if usual == ",":
        notes.append(f"{Path(file).name}: decimal commas.")
    for name, column in columns.items():
        column = replace(column, lines=lines, decimal=usual)
        columns[name] = column.take(~blank) if blank.any() else column
    return Table(file, header, columns, notes, int(blank.sum()))
