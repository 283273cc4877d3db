"""A column as text. Only its distinct values are held, so only those are ever parsed."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from underdx.core.errors import InputError
from underdx.records.reading.headers import INVISIBLE

# "None" is left out: it is a level of smoking or of treatment.
MISSING = ("", ".", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "(null)", "\\n")
_SPACES = " \t\r\n\xa0\u202f\u3000" + INVISIBLE
_TEXT_TYPES = (pa.string(), pa.string_view(), pa.null(), pa.binary(), pa.large_binary())


@dataclass(frozen=True)
class Column:
    name: str
    file: str
    values: pa.Array  # distinct, trimmed text; none is missing
    codes: np.ndarray  # (rows,) position in `values`, or -1 if missing
    lines: np.ndarray  # (rows,) where a user finds each row
    decimal: str | None = None  # the decimal mark, if the table's other columns show it
    typed: bool = False  # stored as numbers or dates, so the text is ours and has decimal points
    factor: bool = False  # stored as categories
    exact_digits: int | None = None  # of whole numbers, if the file held them as floats
    mixed: bool = False  # some cells were stored as dates, and others as text
    stored: Mapping[float | str, str] = field(default_factory=dict)  # each code's label, if any
    order: tuple[str, ...] = ()  # of the categories, if they were stored with one
    duration: bool = False  # stored as lengths of time, which are written as days

    @classmethod
    def of(cls, cells: Any, name: str = "value", file: str = "The table") -> Column:
        """From any list or array. Numbers and dates are written out, so all formats parse alike."""
        if isinstance(cells, Column):
            return replace(cells, name=name, file=file)
        array, mixed = _arrow(cells)
        try:
            encoded = _encoded(array)
            text = pc.utf8_trim(_text(encoded.dictionary), _SPACES)
        except pa.ArrowException:
            raise InputError(
                f"{file}: column '{name}' has the type {array.type}. Store it as text, numbers or "
                "dates."
            ) from None
        kind = encoded.dictionary.type
        absent = pc.is_in(pc.utf8_lower(text), pa.array(MISSING))
        distinct = pc.dictionary_encode(pc.if_else(absent, None, text))
        codes = pc.take(distinct.indices, encoded.indices).fill_null(-1).to_numpy()
        return cls(
            name,
            file,
            distinct.dictionary,
            codes,
            np.arange(1, len(codes) + 1, dtype=np.int32),
            typed=not pa.types.is_large_string(kind),
            factor=isinstance(getattr(cells, "dtype", None), pd.CategoricalDtype)
            or pa.types.is_dictionary(array.type),
            exact_digits={pa.float32(): 7, pa.float64(): 15}.get(kind),
            mixed=mixed,
            order=_order(array),
            duration=pa.types.is_duration(kind),
        )

    @classmethod
    def joined(cls, parts: Sequence[Column]) -> Column:
        """One under another, with the name of the first."""
        if len(parts) == 1:
            return parts[0]
        filled = [part for part in parts if len(part.values)] or parts
        distinct = pc.dictionary_encode(pa.concat_arrays([part.values for part in parts]))
        sizes = np.cumsum([len(part.values) for part in parts])
        positions = np.split(distinct.indices.to_numpy(), sizes[:-1])
        return replace(
            parts[0],
            values=distinct.dictionary,
            codes=np.concatenate(
                [p.spread(at, -1) for p, at in zip(parts, positions, strict=True)]
            ),
            lines=np.concatenate([part.lines for part in parts]),
            typed=all(part.typed for part in filled),
            factor=all(part.factor for part in filled),
            exact_digits=min(filter(None, (part.exact_digits for part in parts)), default=None),
            mixed=any(part.mixed for part in parts),
            order=tuple(dict.fromkeys(level for part in parts for level in part.order)),
            duration=all(part.duration for part in filled),
            stored={code: label for part in parts for code, label in part.stored.items()},
        )

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def missing(self) -> np.ndarray:
        return self.codes < 0

    def take(self, rows: np.ndarray) -> Column:
        """These rows alone, so that a value in a dropped row is never refused."""
        codes = self.codes[rows]
        used = np.bincount(codes + 1, minlength=len(self.values) + 1)[1:] > 0
        renumbered = np.append(np.cumsum(used) - 1, -1).astype(np.int32)
        values = self.values.filter(used)
        return replace(self, values=values, codes=renumbered[codes], lines=self.lines[rows])

    def without(self, values: np.ndarray) -> Column:
        """With these distinct values missing."""
        codes = np.where(self.spread(values, False), -1, self.codes)
        return replace(self, codes=codes).take(np.arange(len(self)))

    def spread(self, by_value: np.ndarray, missing: Any) -> np.ndarray:
        """A result for each distinct value as one for each row."""
        return np.append(by_value, np.array(missing, dtype=by_value.dtype))[self.codes]

    def text(self) -> pa.Array:
        return self.values.take(pa.array(self.codes, mask=self.missing))

    def matching(self, pattern: str) -> np.ndarray:
        """Which distinct values match the whole pattern, in any letter case."""
        found = pc.match_substring_regex(self.values, f"(?i)^(?:{pattern})$")
        return found.to_numpy(zero_copy_only=False)

    def rows_matching(self, pattern: str) -> np.ndarray:
        return self.spread(self.matching(pattern), False)

    def error(self, bad_values: np.ndarray, problem: str) -> InputError:
        """Name the first row with one of these distinct values, and go on with ``problem``."""
        rows = np.flatnonzero(self.spread(bad_values, False))
        value = self.values[self.codes[rows[0]]].as_py()[:60]
        others = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
        return InputError(
            f"{self.file}, row {self.lines[rows[0]]}{others}: '{value}' in column "
            f"'{self.name}' {problem}"
        )

    def refuse(self, bad_values: np.ndarray, problem: str) -> None:
        """Raise that error if there is any such value."""
        if bad_values.any():
            raise self.error(bad_values, problem)

    def error_in(self, rows: np.ndarray, problem: str) -> InputError:
        """The same for a mask of rows."""
        part = self.take(rows)
        return part.error(np.ones(len(part.values), dtype=bool), problem)


def cell_text(cell: Any) -> str | None:
    """One Python value as `Column` writes it."""
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return str(cell)


def _arrow(cells: Any) -> tuple[pa.Array, bool]:
    """The cells, and whether they mix dates with other values."""
    mixed = False
    if not isinstance(cells, pa.Array | pa.ChunkedArray):
        if isinstance(getattr(cells, "dtype", None), pd.SparseDtype):
            cells = np.asarray(cells)
        # Arrow would read a number among dates as a time since 1970.
        if getattr(cells, "dtype", object) == object:  # noqa: E721
            kinds = set(map(type, cells)) - {type(None), float}
            mixed = len({issubclass(kind, datetime.date) for kind in kinds}) > 1
        try:
            cells = pa.array(map(cell_text, cells) if mixed else cells, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            cells = pa.array([cell_text(cell) for cell in cells], pa.string())
    if isinstance(cells, pa.ChunkedArray) and pa.types.is_dictionary(cells.type):
        # Arrow cannot join every kind of dictionary, so each chunk's is made plain first.
        plain = [
            pa.DictionaryArray.from_arrays(
                chunk.indices, _plain(chunk.dictionary), ordered=cells.type.ordered
            )
            for chunk in cells.chunks
        ]
        cells = pa.chunked_array(plain or [pa.nulls(0)])
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells, mixed


def _plain(cells: pa.Array) -> pa.Array:
    """In a type that Arrow can compute with."""
    if isinstance(cells.type, pa.BaseExtensionType):  # such as a period, an interval or a UUID
        shown = cells.to_pandas()
        return pa.array(shown.astype(str).where(shown.notna(), None), pa.large_string())
    if cells.type == pa.float16():
        return pa.array(cells.to_numpy(zero_copy_only=False).astype(str)).cast(pa.float32())
    return cells.cast(pa.large_string()) if cells.type in _TEXT_TYPES else cells


def _encoded(cells: pa.Array) -> pa.DictionaryArray:
    """The values that occur, and each row's position among them."""
    if pa.types.is_dictionary(cells.type):
        return pc.dictionary_encode(_plain(cells.dictionary).take(cells.indices))
    return pc.dictionary_encode(_plain(cells))


def _order(cells: pa.Array) -> tuple[str, ...]:
    if not pa.types.is_dictionary(cells.type) or not cells.type.ordered:
        return ()
    return tuple(_text(_plain(cells.dictionary)).drop_null().to_pylist())


def _text(values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_timestamp(kind):
        values = (pc.local_timestamp(values) if kind.tz else values).cast(pa.date32(), safe=False)
    elif pa.types.is_duration(kind):
        values = pa.array(values.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D"))
    text = values.cast(pa.large_string())
    if pa.types.is_floating(kind):
        # Arrow writes 12345678901 with an exponent, and it would then match no id.
        whole = pc.and_(pc.equal(values, pc.floor(values)), pc.less(pc.abs(values), 1e18))
        digits = pc.if_else(whole, values, None).cast(pa.int64(), safe=False)
        text = pc.coalesce(digits.cast(pa.large_string()), text)
    elif pa.types.is_decimal(kind):
        text = pc.replace_substring_regex(text, r"\.0+$", "")
    return text
