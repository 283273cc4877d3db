"""Dates and days that stand for "unknown" or "not yet", such as 1900-01-01 and 9999-12-31.

No list of them is complete, and a de-identified calendar may really lie in 1900 or 2150. So an
unusual value is a placeholder unless the study's other times lead up to it.
"""

import numpy as np

from underdx.records.model import DAYS_PER_YEAR

REACH = 2 * DAYS_PER_YEAR  # the longest step that leads from a real time to an unusual one

# Text that is no date at all: zeros, nines, infinity, and a spreadsheet's day 0.
NO_DATE = (
    r"(?:0+[-/.]0+[-/.]0+|9+[-/.]99[-/.]9+|1900-01-00|0?0[-/.](?:0?1|jan)[-/.](?:19)?00"
    r"|0?1/0?0/1900)(?:[t ].*)?|0?0:00(?::00)?|[-+]?inf(?:inity)?|<value out of range.*"
)
NO_DATE_AMONG_DATES = r"(?:0+|-?9+)(?:[.,]0+)?"


def _days(*dates: str) -> np.ndarray:
    return np.array(dates, "datetime64[D]").astype(float)


_USUAL = _days("1910-01-01", "2035-01-01")
_POSSIBLE = _days("1800-01-01", "2250-01-01")
# Day 0 of SAS, Stata and Unix. West of Greenwich, it falls on the day before.
_ORIGINS = _days("1959-12-31", "1960-01-01", "1969-12-31", "1970-01-01")
_SHORTENED = _days("1999-09-09", "1999-12-31", "2000-01-01")  # years 9999 and 1900 in two digits
# 9999-12-31 as R, SAS or Stata, and Excel count it.
_LAST_DAYS = (2_932_896, 2_936_549, 2_958_465)


def unusual(days: np.ndarray) -> np.ndarray:
    """Before 1910, or from 2035."""
    return (days < _USUAL[0]) | (days >= _USUAL[1])


def among_dates(days: np.ndarray, real: np.ndarray, short_years: bool = False) -> np.ndarray:
    """Which are placeholders. ``real`` holds the dates of the columns read before."""
    distinct = np.unique(days[~np.isnan(days)])
    defaults = np.append(_ORIGINS, _SHORTENED if short_years else [])
    odd = unusual(distinct) | np.isin(distinct, defaults)
    possible = (distinct >= _POSSIBLE[0]) & (distinct < _POSSIBLE[1])
    anchors = np.append(real, distinct[~odd])
    if unusual(anchors).all():
        # Nothing is in the usual years, so the calendar has been shifted.
        known = anchors if len(anchors) else distinct[possible]
        centre = np.median(known) if len(known) else np.nan
        odd = ~possible | ~(np.abs(distinct - centre) < 110 * DAYS_PER_YEAR)
        anchors = np.append(real, distinct[~odd])
    return np.isin(days, _out_of_reach(distinct[odd], anchors))


def is_code(days: np.ndarray) -> np.ndarray:
    """Four or more nines, of either sign, or the last day of the year 9999."""
    return np.isin(np.abs(days), [*(10**digits - 1 for digits in range(4, 13)), *_LAST_DAYS])


def among_days(days: np.ndarray, real: np.ndarray, coded: np.ndarray) -> np.ndarray:
    """The same for numbers of days, whose origin is unknown. ``coded`` were written as a code."""
    distinct = np.unique(days[~np.isnan(days)])
    odd = np.isin(distinct, days[coded])
    if len(known := np.append(real, distinct[~odd])):
        odd |= np.abs(distinct - np.median(known)) > 100 * DAYS_PER_YEAR
    return np.isin(days, _out_of_reach(distinct[odd], np.append(real, distinct[~odd])))


def _out_of_reach(odd: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Those in a run of times, each within `REACH` of the last, that holds no anchor."""
    times = np.union1d(odd, anchors)
    run = np.cumsum(np.diff(times, prepend=-np.inf) > REACH)
    anchored = run[np.searchsorted(times, anchors)]
    return odd[~np.isin(run[np.searchsorted(times, odd)], anchored)]
