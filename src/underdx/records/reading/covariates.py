"""Decide whether a column holds numbers or categories."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from underdx.core import limits
from underdx.core.errors import InputError
from underdx.records.reading.column import Column
from underdx.records.reading.dates import looks_like_dates
from underdx.records.reading.headers import label_key, tidy
from underdx.records.reading.numbers import (
    is_yes_or_no,
    looks_numeric,
    parse_booleans,
    parse_numbers,
)

# More numbers than this are a measurement, however many rows hold a word instead.
_NUMBERS_IN_A_CATEGORY = 10


def parse_covariate(
    column: Column, categorical: bool = False, decimal: str | None = None
) -> np.ndarray | pd.Categorical:
    """Floats with NaN, or a category. Yes and no become 1 and 0."""
    if categorical:
        return _category(column)
    if is_yes_or_no(column):
        return parse_booleans(column)
    if column.factor:
        return _category(column)
    numeric = looks_numeric(column)
    if not numeric.any() and looks_like_dates(column):
        raise column.error(~numeric, "is a date. Use a number, such as an age, as the covariate.")
    mostly = 2 * column.spread(numeric, False).sum() >= (~column.missing).sum()
    if not mostly and numeric.sum() <= _NUMBERS_IN_A_CATEGORY:
        return _category(column)
    try:
        return parse_numbers(column, decimal)
    except InputError as error:
        if numeric.all():
            raise
        raise InputError(
            f"{error} If the column is a category, list it in source.categorical."
        ) from None


def too_many_levels(name: str, levels: int) -> InputError:
    return InputError(
        f"Column '{name}' has {levels:,} levels; the limit is {limits.CATEGORY_LEVELS}. "
        "If it is an id, remove it from the study's config. Otherwise merge its levels."
    )


def _category(column: Column) -> pd.Categorical:
    """Male, MALE and male. are one level, under the commoner spelling. A stored order is kept."""
    # The limit itself applies after eligibility, which may keep a few practices of thousands.
    if len(column.values) > 100 * limits.CATEGORY_LEVELS:
        raise too_many_levels(column.name, len(column.values))
    spellings = [tidy(text) for text in column.values.to_pylist()]
    keys = [label_key(text) for text in spellings]
    known = set(keys)
    keys = [key[:-1] if key.endswith(".") and key[:-1] in known else key for key in keys]
    key_of = dict(zip(spellings, keys, strict=True))
    rows = Counter[str]()
    for text, count in zip(spellings, np.bincount(column.codes + 1)[1:], strict=True):
        rows[text] += count
    commonest = {key_of[text]: text for text in sorted(rows, key=lambda t: (rows[t], t))}
    ranked = dict.fromkeys([*map(label_key, column.order), *sorted(commonest, key=_natural_order)])
    position = {key: at for at, key in enumerate(key for key in ranked if key in commonest)}
    codes = column.spread(np.array([position[key] for key in keys], dtype=int), -1)
    levels = [key if re.fullmatch(r"-?\d+", key) else commonest[key] for key in position]
    return pd.Categorical.from_codes(codes, levels, ordered=bool(column.order))


def _natural_order(key: str) -> tuple[float, str, str]:
    """Q2 before Q10, and bands such as (-2.5, 0] by where they begin."""
    band = re.fullmatch(r"[(\[](-?(?:inf|\d+\.?\d*(?:e[-+]?\d+)?)), ?\S+[)\]]", key)
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(20), key)
    return float(band[1]) if band else np.inf, padded, key
