"""Ids are text: 007 and 7 are two people, and a long id keeps every digit."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from underdx.core.errors import InputError
from underdx.records.reading.column import Column

_LOST_DIGITS = "is an id that may have lost digits. Export the ids again, as text."


def parse_ids(column: Column) -> Column:
    """Undo what exports do to whole numbers, or refuse if digits are gone."""
    if column.exact_digits:
        column.refuse(column.matching(rf"\d{{{column.exact_digits + 1},}}"), _LOST_DIGITS)
    values = column.values
    exponent = column.matching(r"\d(?:[.,]\d+)?e\+\d+")
    if exponent.any():
        # R writes 100000 as 1e+05, exactly. A spreadsheet rounds 1.23457E+11, but not 1.25E+02.
        whole = "|".join(rf"\.\d{{{power}}}0*E\+0?{power}" for power in range(1, 15))
        exact = pc.match_substring_regex(values, rf"^\d((\.\d+)?e\+(0\d|1[0-4])|{whole})$")
        column.refuse(exponent & ~exact.to_numpy(zero_copy_only=False), _LOST_DIGITS)
        digits = [f"{Decimal(text).normalize():f}" for text in values.filter(exact).to_pylist()]
        values = pc.replace_with_mask(values, exact, pa.array(digits, values.type))
    elif len(values) and column.matching(r"\d{1,15}\.0").all():
        # pandas adds .0 to every id once one of them is missing.
        values = pc.utf8_slice_codeunits(values, 0, -2)
    else:
        return column
    distinct = pc.dictionary_encode(values)
    codes = column.spread(distinct.indices.to_numpy(), -1)
    return replace(column, values=distinct.dictionary, codes=codes)


def check_unique(ids: Column) -> None:
    """A table of people has each id once."""
    if ids.missing.any():
        raise InputError(
            f"{ids.file}, row {ids.lines[ids.missing][0]}: column '{ids.name}' is empty. "
            "Give the person an id, or delete the row."
        )
    ids.refuse(np.bincount(ids.codes) > 1, "is a duplicate id. Keep one row for each person.")


def among(ids: pa.Array, known: pa.Array, loosely: bool = False) -> np.ndarray:
    """Which ids are known, or with ``loosely``, would be but for leading zeros and letter case."""
    if loosely:
        ids, known = (pc.utf8_ltrim(pc.utf8_lower(text), "0") for text in (ids, known))
    return pc.is_in(ids, known).to_numpy(zero_copy_only=False)
