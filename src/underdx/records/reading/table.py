"""Read a table of any format as columns of text."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from underdx.core.errors import InputError
from underdx.core.storage import StrPath
from underdx.records.reading import delimited, packages
from underdx.records.reading.column import Column, cell_text
from underdx.records.reading.columnar import Parts
from underdx.records.reading.files import COLUMNAR, format_of, read_whole
from underdx.records.reading.headers import header_row, locate, matches, missing_column, tidy
from underdx.records.reading.numbers import marks_shown
from underdx.records.reading.visits import find_visits, stack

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


@dataclass(frozen=True)
class _Unread:
    """A table of any format, before its cells are read."""

    kind: str  # as the notes describe it
    header: Sequence[str]
    read: Callable[[list[int]], Sequence[Any]]  # the cells of the columns at these positions
    first_line: int = 1
    semicolons: bool = False


def read_table(
    path: StrPath,
    names: Iterable[str],
    encoding: str | None = None,
    sheet: str | None = None,
    visits: bool = False,
) -> Table:
    """Those of the named columns that the file has, in any letter case, without empty rows.

    With ``visits``, the names are an id, a time and what was found then, and a row that has
    several sets of those becomes several rows.
    """
    wanted, notes = list(names), list[str]()
    source = _open(path, wanted, encoding, sheet, notes)
    table = _assemble(str(path), source, wanted, visits)
    for name, column in table.columns.items():
        if notes and not encoding:
            # Three accented letters in a row are another alphabet, not a Western word.
            column.refuse(column.matching(r".*[^\x00-\x7f]{3}.*"), _OTHER_CODE_PAGE)
        if source.kind.startswith("Excel"):
            table.columns[name] = replace(column, typed=not column.matching(".*,.*").any())
    return replace(table, notes=[f"{Path(path).name}: {source.kind}.", *notes, *table.notes])


def as_frame(table: Any, file: str = "The table") -> pd.DataFrame:
    """A table of pandas, polars, Arrow or DuckDB, lazy or not, with every value as it was."""
    if isinstance(table, pd.DataFrame):
        return table
    held = table.collect() if hasattr(type(table), "collect") else table
    try:
        if isinstance(held, Mapping):
            return pd.DataFrame(held)
        if hasattr(held, "__arrow_c_stream__"):
            # NumPy's types would turn whole numbers with a gap into floats, and lose digits.
            return pa.table(held).to_pandas(types_mapper=pd.ArrowDtype)
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(f"{file} cannot be read ({error}). Give a pandas data frame.") from None
    raise InputError(
        f"{file} is of type {type(table).__name__}. Give a table of pandas, polars or pyarrow, "
        "such as pandas.read_csv returns."
    )


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index counts as a column."""
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(levels, allow_duplicates=True) if levels else frame


def frame_table(table: Any, names: Iterable[str], file: str, visits: bool = False) -> Table:
    """A data frame as `read_table` would read it."""
    frame = with_index(as_frame(table, file))
    header = [str(name) for name in frame.columns]
    source = _Unread("", header, lambda positions: [frame.iloc[:, at] for at in positions])
    return _assemble(file, source, list(names), visits)


def read_rows(path: StrPath, encoding: str | None = None) -> list[list[str]]:
    """Every row of a small file that may have no header, such as a list of codes or ids."""
    if format_of(path) == "Excel":
        for _, rows in packages.sheets(path):
            return [[tidy(cell_text(cell) or "") for cell in row] for row in rows]
    lines = read_whole(path, encoding).split("\n")
    # Descriptions hold commas, so of two separators on as many lines, the comma loses.
    separator = max("\t;|,", key=lambda mark: sum(_splits(line, mark) for line in lines))
    widths = Counter(len(delimited.split(line, separator)) for line in lines if line.strip())
    width = max(widths, key=widths.__getitem__, default=1)
    taken = (delimited.take_row(lines, at, separator, width) for at in range(len(lines)))
    return [[tidy(cell) for cell in row] for row in taken]


def _splits(line: str, separator: str) -> bool:
    return not line.startswith("#") and len(delimited.split(line, separator)) > 1


def _open(
    path: StrPath, wanted: list[str], encoding: str | None, sheet: str | None, notes: list[str]
) -> _Unread:
    """``notes`` gains a sentence if, as the cells are read, the encoding has to be guessed."""
    kind = format_of(path)
    if kind == "text":
        dialect = delimited.sniff(path, wanted, encoding)
        return _Unread(
            dialect.describe(),
            dialect.header,
            lambda positions: delimited.read_columns(dialect, positions, notes),
            dialect.title_rows + 2,
            dialect.separator == ";",
        )
    if kind == "Excel":
        return _open_sheet(path, wanted, sheet)
    if kind in COLUMNAR:
        parts = Parts.of(path)
        return _Unread(parts.describe(), parts.header, parts.columns)
    header = packages.variable_names(path, kind, encoding)
    return _Unread(
        kind,
        header,
        lambda at: packages.read_variables(path, kind, encoding, [header[i] for i in at]),
    )


def _open_sheet(path: StrPath, wanted: list[str], sheet: str | None) -> _Unread:
    """Without a name, the one sheet that has the most of the wanted columns."""
    tops, scores = {}, {}
    for title, rows in packages.sheets(path, sheet):
        sample = islice(rows, delimited.SAMPLE_LINES)
        tops[title] = [[cell_text(cell) or "" for cell in row] for row in sample]
        scores[title] = max((matches(row, wanted) for row in tops[title]), default=-1)
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if scores[best[0]] < 0:
        raise InputError(f"{path} is empty. Export it again.")
    if len(best) > 1:
        raise InputError(
            f"{path} has the sheets {', '.join(best)}, and any could be the table. "
            "Name one in source.sheets."
        )
    top = tops[best[0]]
    at = header_row(top, wanted)

    def read(positions: list[int]) -> list[list[Any]]:
        cells: list[list[Any]] = [[] for _ in positions]
        for _, rows in packages.sheets(path, best[0]):
            for row in islice(rows, at + 1, None):
                for column, position in zip(cells, positions, strict=True):
                    column.append(row[position] if position < len(row) else "")
        return cells

    return _Unread(f"Excel, sheet '{best[0]}'", [tidy(cell) for cell in top[at]], read, at + 2)


def _assemble(file: str, source: _Unread, wanted: list[str], wide: bool) -> Table:
    header, notes = source.header, list[str]()
    sets = find_visits(header, wanted, file, notes) if wide else [locate(header, wanted, file)]
    names = {at: name for positions in sets for name, at in positions.items()}
    if not names:
        return Table(file, header, {}, notes, 0)
    cells = zip(names, source.read(list(names)), strict=True)
    read = {at: Column.of(values, names[at], file) for at, values in cells}
    blank = np.logical_and.reduce([column.missing for column in read.values()])
    # sqlcmd and others draw a rule under the header.
    blank[:1] |= all(c.take(np.arange(len(c))[:1]).matching("-+").any() for c in read.values())
    lines = np.arange(source.first_line, source.first_line + len(blank), dtype=np.int32)
    text = [column for column in read.values() if not column.typed]
    marks = {mark for column in text for mark, shown in marks_shown(column).items() if shown.any()}
    usual = next(iter(marks)) if len(marks) == 1 else UNSURE if marks or source.semicolons else None
    if usual == ",":
        notes.append(f"{Path(file).name}: decimal commas.")
    for at, column in read.items():
        column = replace(column, lines=lines, decimal=usual)
        read[at] = column.take(~blank) if blank.any() else column
    return Table(file, header, stack(sets, read), notes, int(blank.sum()))
