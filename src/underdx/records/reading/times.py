"""A study's columns of times: all dates or all numbers, and none a placeholder."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from underdx.core.errors import InputError
from underdx.records.model import DAYS_IN, Account
from underdx.records.reading import placeholders
from underdx.records.reading.column import Column
from underdx.records.reading.dates import (
    DAY_AND_MONTH_SWAPPED,
    could_be_swapped,
    formatted_days,
    looks_like_dates,
    parse_dates,
)
from underdx.records.reading.missing import listed_for
from underdx.records.reading.numbers import looks_numeric, parse_numbers

AS_DAYS = "days"  # as source.date_format
# Days since the year 1, and Julian days. No other count of days has six digits.
_LONG_COUNTS = ((693_000, 810_000), (2_400_000, 2_530_000))
_DIGIT_FORMATS = ("%Y%j", "%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%m%d%y", "%m%Y", "%Y")
_UNIT_WORDS = {
    "seconds": ("seconds", "secs"),
    "minutes": ("minute", "minutes", "mins"),
    "hours": ("hour", "hours", "hrs"),
    "days": ("day", "days"),
    "weeks": ("week", "weeks", "wks"),
    "months": ("month", "months", "mths"),
    "years": ("year", "years", "yrs"),
}
_TELLING = 20  # distinct times, which chance would not all put on one grid
_FULL_DATES = "Write full dates, such as 2011-01-03"
_OR_DAYS = "If they count seconds, minutes, hours or days, say which in source.time_unit."


@dataclass
class TimeColumns:
    """Reads `start` first, then `end` and `time`, since each is judged against those before."""

    settings: Mapping[str, Any]  # a study's `source`
    account: Account
    _dated: dict[str, tuple[Column, bool]] = field(default_factory=dict, init=False)  # by role
    _real: np.ndarray = field(default_factory=lambda: np.empty(0), init=False)
    _swapped: dict[str, str] = field(default_factory=dict, init=False)  # a column, by file
    _shown: dict[str, str] = field(default_factory=dict, init=False)  # a unit, by column
    unit_assumed: bool = field(default=False, init=False)

    @property
    def _unit(self) -> str | None:
        as_days = self.settings.get("date_format") == AS_DAYS
        return self.settings.get("time_unit", AS_DAYS if as_days else None)

    @property
    def dated(self) -> bool:
        return any(dated for _, dated in self._dated.values())

    def read(self, column: Column, role: str) -> np.ndarray:
        """Days, since 1970 if they were dates. NaN where there is none, or a placeholder."""
        days, given = np.full(len(column), np.nan), ~column.missing
        column = column.without(column.matching(placeholders.NO_DATE))
        if len(column.values):
            days = self._days(column, role)
        if count := int(np.count_nonzero(given & np.isnan(days))):
            unit = "Events" if role == "time" else "People"
            self.account.count(f"{unit} with a placeholder for `{role}`, taken as missing", count)
            self.account.notes.append(f"Column '{column.name}' has placeholders, taken as missing.")
        return days

    def check(self) -> None:
        """What only the columns together can show."""
        dates = [column for column, dated in self._dated.values() if dated]
        days = [column for column, dated in self._dated.values() if not dated]
        if dates and days:
            raise InputError(
                f"Column '{dates[0].name}' holds dates, but column '{days[0].name}' holds numbers "
                "of days. Make the times all dates or all days."
            )
        if dates and "start" not in self._dated:
            raise InputError(
                f"Column '{dates[0].name}' holds dates, but the people have no start date. Add a "
                "column 'start', or give your name for it in source.columns.start."
            )
        if others := {name: unit for name, unit in self._shown.items() if unit != AS_DAYS}:
            name, unit = min(others.items())
            fix = f"Set source.time_unit to {unit}"
            if unlike := [other for other, its in self._shown.items() if its != unit]:
                fix = f"Give it and '{unlike[0]}' in one unit, and name that in source.time_unit"
            raise InputError(
                f"Column '{name}' seems to count {unit}, and numbers are read as days. {fix}, or "
                "set that to days if they are."
            )
        for column in dates:
            if other := self._swapped.get(column.file):
                column.refuse(
                    could_be_swapped(column),
                    f"may have had its day and month swapped by a spreadsheet, as in column "
                    f"'{other}'. Import the original file again, with this column as text.",
                )

    def _days(self, column: Column, role: str) -> np.ndarray:
        pattern = self.settings.get("date_format")
        bare = column.without(column.matching(placeholders.NO_DATE_AMONG_DATES))
        if pattern == AS_DAYS or (self._unit and len(bare.values) and looks_numeric(bare).all()):
            dated = False
        elif len(bare.values):
            dated = looks_like_dates(bare, pattern, partial=True)
        else:
            dated = self.dated
        self._dated[role] = (bare if dated else column, dated)
        days = self._dates(bare) if dated else self._numbers(column, role)
        self._real = np.union1d(self._real, np.unique(np.floor(days[~np.isnan(days)])))
        return days

    def _numbers(self, column: Column, role: str) -> np.ndarray:
        unit = AS_DAYS if column.duration else self._unit
        numbers = days = parse_numbers(column, self.settings.get("decimal"))
        self.account.notes.append(f"Column '{column.name}' holds {unit or AS_DAYS}.")
        if unit is None:
            _refuse_other_units(column, days, role)
            if shown := _unit_shown(column, days):
                self._shown[column.name] = shown
            self.unit_assumed = True
        elif unit != AS_DAYS:
            # Rounded, so that a whole day stays whole.
            days = (numbers * DAYS_IN[unit]).round(6)
        coded = placeholders.is_code(numbers)
        return np.where(placeholders.among_days(days, self._real, coded), np.nan, days)

    def _dates(self, column: Column) -> np.ndarray:
        if not len(column.values):
            return np.full(len(column), np.nan)
        order, pattern = self.settings.get("date_order"), self.settings.get("date_format")
        dates = parse_dates(column, order, pattern=pattern)
        self.account.notes.append(f"Column '{column.name}' holds dates ({dates.form}).")
        if DAY_AND_MONTH_SWAPPED in dates.form:
            self._swapped[column.file] = column.name
        listed = [str(label) for label in listed_for(column.name, self.settings)]
        codes = parse_dates(Column.of(listed), order or "day_first", strict=False).days
        days = np.where(np.isin(dates.days, codes), np.nan, dates.days)
        return np.where(placeholders.among_dates(days, self._real, dates.short_years), np.nan, days)


def _unit_shown(column: Column, numbers: np.ndarray) -> str | None:
    """By the column's name, as in follow_up_months, or by whole days that were converted."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d", column.name)
    named = [unit for word in words for unit, short in _UNIT_WORDS.items() if word.lower() in short]
    if named and not any(map(str.isdecimal, words)):  # time_month6 names a visit
        return AS_DAYS if AS_DAYS in named else named[0]
    distinct = pd.unique(numbers[np.isfinite(numbers) & ~placeholders.is_code(numbers)])
    if len(distinct) < _TELLING:
        return None
    if not (distinct % 24).any():
        return "hours"
    if (distinct % 1 > 0).mean() > 0.5:
        # Two decimals put a week's days out by 0.035 at most.
        return "weeks" if (np.abs(7 * distinct - (7 * distinct).round()) < 0.04).all() else None
    return AS_DAYS


def _refuse_other_units(column: Column, days: np.ndarray, role: str) -> None:
    """Dates in digits, years and seconds all look like numbers of days."""
    by_value = np.full(len(column.values), np.nan)
    by_value[column.codes[~column.missing]] = days[~column.missing]
    counted = ~np.isnan(by_value) & ~placeholders.is_code(by_value)
    large = counted & (np.abs(by_value) >= 100_000)
    for low, high in _LONG_COUNTS:
        large &= (by_value < low) | (by_value > high)
    years = counted & (by_value >= 1900) & (by_value <= 2100)
    # Everybody's follow-up can end near day 2,000, and a few events can fall there.
    telling = role == "start" or (role == "time" and column.spread(years, False).sum() >= 10)
    if 10 * large.sum() > counted.sum():
        suspect = large
    elif telling and years.any() and (years == counted).all():
        suspect = years
    else:
        return
    sample = column.values.filter(counted)[:1000].to_pylist()
    fitting = [form for form in _DIGIT_FORMATS if not np.isnan(formatted_days(sample, form)).any()]
    if not fitting:
        raise column.error(
            suspect,
            "does not look like a number of days, and may be a year, a date or a count of seconds. "
            f"{_FULL_DATES}. {_OR_DAYS}",
        )
    raise column.error(
        suspect,
        f"looks like a date in digits, not a number of days. {_FULL_DATES}, or set "
        f"source.date_format to {' or '.join(map(repr, fitting))}. A month or year with no day is "
        f"then taken at its middle. {_OR_DAYS}",
    )
