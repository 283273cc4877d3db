"""Dates as days since 1 January 1970. A time of day is dropped: records count in whole days."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from underdx.records.reading.column import Column
from underdx.records.reading.numbers import NOT_A_VALUE

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTHS, 1) for spelling in (name, name[:3])
} | {"sept": 9}
_TIME = (
    r"(?:(?:[t_:]|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)?"
    r" ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
_DAY, _YEAR = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?", r"(?P<y>\d{4}|\d\d)"
_COMPACT = r"(?P<y>(?:1[89]|2\d|99)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)"
# Day and month change places in the last form if the column is month first.
_EITHER_ORDER = rf"(?P<d>\d{{1,2}})[-/.] ?(?P<m>\d{{1,2}})[-/.] ?{_YEAR}"
_FORMS = (
    ("year first", r"(?P<y>\d{4})[-/.](?P<m>\d{1,2})[-/.](?P<d>\d{1,2})"),
    ("year first", _COMPACT),
    ("named months", rf"{_DAY}[-/. ]*(?P<m>[a-z]{{3,9}})[-/., ]*{_YEAR}"),
    ("named months", rf"(?P<m>[a-z]{{3,9}})[-/. ]*{_DAY}[-/., ]+{_YEAR}"),
    ("", _EITHER_ORDER),
)
_SET_ORDER = "Set source.date_order to day_first or month_first."


@dataclass(frozen=True)
class Dates:
    days: np.ndarray  # NaN where missing
    form: str  # such as "day first"


def looks_like_dates(column: Column) -> bool:
    """Whether most distinct values are dates, as opposed to numbers of days."""
    forms = "|".join(
        pattern.replace("?P<", "?P<" + "_" * i) for i, (_, pattern) in enumerate(_FORMS)
    )
    return bool(2 * column.matching(f"(?:{forms}){_TIME}").sum() > len(column.values))


def parse_dates(column: Column, order: str | None = None, strict: bool = True) -> Dates:
    """``order`` is day_first or month_first. By default the column itself must show which.

    Other text is refused, or with ``strict`` off is NaN.
    """
    text = pc.utf8_lower(column.values)
    days = np.full(len(text), np.nan)
    forms = []
    for form, pattern in _FORMS:
        parts = pc.extract_regex(text, f"^{pattern}{_TIME}$")
        found = parts.is_valid().to_numpy(zero_copy_only=False)
        if not found.any():
            continue
        year, month, day = (_integers(parts.field(part)) for part in "ymd")
        short = found & (year < 100)
        year = np.where(short, year + np.where(year < 69, 2000, 1900), year)
        read = _days(year, month, day)
        if pattern == _EITHER_ORDER:
            if short.any() and not order:
                raise column.error(short, f"has a two-digit year, or starts with one. {_SET_ORDER}")
            swapped = _days(year, day, month)
            order = order or _order(column, read, swapped)
            read, form = read if order == "day_first" else swapped, order.replace("_", " ")
        days[found] = read[found]
        forms += [form, "two-digit years as 1969 to 2068"] if short.any() else [form]
    if strict and np.isnan(days).any():
        read_as = f" when read {order.replace('_', ' ')}" if order else ""
        raise column.error(np.isnan(days), f"is not a date{read_as}. {NOT_A_VALUE}")
    return Dates(column.spread(days, np.nan), ", ".join(dict.fromkeys(forms)))


def _integers(text: pa.Array) -> np.ndarray:
    encoded = pc.dictionary_encode(text.fill_null(""))
    words = encoded.dictionary.to_pylist()
    numbers = [int(word) if word.isdigit() else _MONTH_NUMBERS.get(word, 0) for word in words]
    return np.array(numbers)[encoded.indices.to_numpy()]


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    date = first.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (date.astype("datetime64[M]") == first)
    return np.where(real, date.astype(float), np.nan)


def _order(column: Column, day_first: np.ndarray, month_first: np.ndarray) -> str:
    only_day = ~np.isnan(day_first) & np.isnan(month_first)
    only_month = np.isnan(day_first) & ~np.isnan(month_first)
    if only_day.any() and only_month.any():
        rarer = min(only_day, only_month, key=np.count_nonzero)
        raise column.error(
            rarer, "has its day and month in the other order from other rows. Use one order."
        )
    if only_month.any():
        return "month_first"
    differ = np.abs(day_first - month_first) > 0
    if differ.any() and not only_day.any():
        raise column.error(differ, f"may be day first or month first. {_SET_ORDER}")
    return "day_first"
