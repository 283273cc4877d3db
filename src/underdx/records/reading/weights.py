"""A column of sampling weights."""

import numpy as np

from underdx.core.errors import InputError
from underdx.records.reading.column import Column
from underdx.records.reading.numbers import distinct_numbers, looks_numeric

_FIX = (
    "A sampling weight is 1 over the person's chance of being in the sample. Give everybody a "
    "positive number, or 0 to leave them out."
)


def parse_weights(column: Column, decimal: str | None = None) -> np.ndarray:
    if column.missing.any():
        rows = column.lines[column.missing]
        others = f" (and {len(rows) - 1:,} more)" * (len(rows) > 1)
        raise InputError(
            f"{column.file}, row {rows[0]}{others}: the weight in column '{column.name}' is "
            f"missing. {_FIX}"
        )
    column.refuse(~looks_numeric(column), f"is not a finite number. {_FIX}")
    weights = distinct_numbers(column, decimal, strict=True)
    column.refuse(weights < 0, f"is negative. {_FIX}")
    return column.spread(weights, np.nan)
