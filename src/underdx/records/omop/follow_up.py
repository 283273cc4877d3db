"""Who is followed, and from when to when."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from underdx.core.errors import InputError
from underdx.records.model import DAYS_PER_YEAR, Account, FlowStep, RowFilter
from underdx.records.omop.cdm import Cdm
from underdx.records.omop.rows import Rows
from underdx.records.reading.dates import configured_day

MALE, FEMALE = 8507, 8532
_NO_DATES = np.empty(0)
_SOME_DIE = 100  # among this many people
_NO_DEATHS = "so every early end counts as censoring. Risks are too high if many people died."
# Given a table and its columns, the rows of the people who are still in, and whose each is.
Reader = Callable[[str, Sequence[str]], tuple[Rows, np.ndarray]]


@dataclass(frozen=True)
class Roster:
    """Finds people by id."""

    ids: np.ndarray  # sorted

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.ids)

    @cached_property
    def _slots(self) -> np.ndarray | None:
        """Ids that count up are found several times faster by position than by hash."""
        if not len(self.ids) or not 0 <= self.ids[0] <= self.ids[-1] < 8 * len(self.ids):
            return None
        slots = np.full(self.ids[-1] + 3, -1, dtype=np.int32)
        slots[self.ids + 1] = np.arange(len(self.ids))
        return slots

    def find(self, ids: pa.Array) -> np.ndarray:
        """Each id's position, or -1."""
        numbers = ids.fill_null(0).to_numpy()
        if self._slots is None:
            found = self._index.get_indexer(numbers).astype(np.int32)
        else:
            found = self._slots.take(numbers + 1, mode="clip")
        if ids.null_count:
            found[ids.is_null().to_numpy(zero_copy_only=False)] = -1
        return found


@dataclass(frozen=True)
class People:
    roster: Roster
    start: np.ndarray
    end: np.ndarray  # inf if open
    died: np.ndarray
    born: np.ndarray  # NaN if unknown
    female: np.ndarray  # 1, 0 or NaN
    concepts: dict[str, np.ndarray]  # further columns of the person table
    dates: np.ndarray  # known to be real, which tells a placeholder from a shifted calendar
    only: np.ndarray | None  # their ids, if the database has other people too

    def __len__(self) -> int:
        return len(self.start)

    def age(self, person: np.ndarray | slice, day: np.ndarray) -> np.ndarray:
        return (day - self.born[person]) / DAYS_PER_YEAR


def read_people(cdm: Cdm, columns: Sequence[str], account: Account) -> People:
    rule = cdm.source["start"]
    if "date" in rule and "cohort" in rule:
        raise InputError("Config key source.start: give a date or a cohort, and not both.")
    cohort = _cohort(cdm) if "cohort" in rule else None
    only = None if cohort is None else np.unique(cohort.ids("subject_id").drop_null())
    wanted = ["person_id", "gender_concept_id", "year_of_birth", *columns]
    cursor = cdm.select("person", wanted, ["month_of_birth", "day_of_birth"], people=only)
    rows = _sorted_people(cursor.whole())
    roster, others = Roster(rows.concepts("person_id")), cursor.left_behind()
    if not len(rows) + others:
        raise InputError(f"{rows.origin} has no rows. Check source.cdm and source.schema.")
    account.flow.append(FlowStep("people", "Rows in the person table", len(rows) + others))
    row_filter = RowFilter("people", len(rows), account.flow)
    if only is not None:
        account.flow.append(FlowStep("people", "Not in the cohort table", others))
        row_filter.drop("Not in the cohort table", ~np.isin(roster.ids, only))
        absent = np.count_nonzero(~np.isin(only, roster.ids))
        text = "{count} subjects of the cohort are not in the person table, and were left out. "
        account.warn("dropped_records", f"{text}Check that it was made from this database.", absent)

    def read(table: str, names: Sequence[str]) -> tuple[Rows, np.ndarray]:
        found = cdm.select(table, ["person_id", *names], people=only).whole()
        person = roster.find(found.ids("person_id"))
        ours = np.append(row_filter.kept, False)[person]
        return found.take(ours), person[ours]

    periods, dates = _periods(read, cdm.source["gap_days"], account)
    unobserved = np.bincount(periods["person"], minlength=len(rows)) == 0
    row_filter.drop("No observation period", unobserved)
    start, end = np.full((2, len(rows)), np.nan)
    chosen = _entries(periods, rule, cohort, roster, dates)
    start[chosen["person"]], end[chosen["person"]] = chosen["entry"], chosen["end"]
    row_filter.drop(_not_observed(rule), np.isnan(start))
    if "end" in cdm.source:
        end = np.minimum(end, configured_day(cdm.source["end"], "end"))
        row_filter.drop("Start is after the end of the study", start > end)
    if cdm.has("death"):
        death = _deaths(read, len(rows), dates, account)
    else:
        death = np.full(len(rows), np.nan)
        account.warn("source_codes", f"The database has no table 'death', {_NO_DEATHS}")
    row_filter.drop("Died before the start", death < start)

    kept = row_filter.kept
    start, end, death, rows = start[kept], end[kept], death[kept], rows.take(kept)
    account.count("People who died after their follow-up ended", np.sum(death > end))
    died, end = death <= end, np.fmin(end, death)
    account.warn(
        "source_values",
        "{count} people have an observation period with no real end, and are followed to the "
        "horizon. Set source.end to the last day that the database covers.",
        np.isinf(end).sum(),
    )
    gender = rows.concepts("gender_concept_id")
    female = np.select([gender == FEMALE, gender == MALE], [1.0, 0.0], np.nan)
    concepts = {name: rows.concepts(name) for name in columns}
    only = None if only is None and kept.all() else roster.ids[kept]
    born = _births(rows, start)
    account.warn(
        "masked_values",
        "{count} people have a year of birth that gives no possible age, so their age is missing. "
        "If it masks the oldest people, give them the year at which the mask begins.",
        np.count_nonzero(np.isnan(born) & (rows.concepts("year_of_birth") != 0)),
    )
    return People(Roster(roster.ids[kept]), start, end, died, born, female, concepts, dates, only)


def _cohort(cdm: Cdm) -> Rows:
    table, number = cdm.source["cohort_table"].lower(), cdm.source["start"]["cohort"]
    place = cdm.require(table, "source.start.cohort")
    columns = ("cohort_definition_id", "subject_id", "cohort_start_date")
    rows = cdm.select(table, columns, where={columns[0]: [number]}).whole()
    if not len(rows):
        raise InputError(
            f"{place.shown} has no row with cohort_definition_id {number}. Generate the cohort, or "
            "correct source.start.cohort, source.cohort_table or source.cohort_schema."
        )
    return rows


def _sorted_people(rows: Rows) -> Rows:
    ids = rows.ids("person_id")
    if ids.null_count:
        raise InputError(f"{rows.origin} has a row with no person_id. Delete it, or give it one.")
    order = np.argsort(ids.to_numpy(), kind="stable")
    ordered = ids.to_numpy()[order]
    if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        raise InputError(
            f"{rows.origin} has the person_id {repeated[0]} more than once. Keep one row for each "
            "person."
        )
    return Rows(rows.table.take(order), rows.origin, rows.source) if len(rows) else rows


def _births(rows: Rows, start: np.ndarray) -> np.ndarray:
    """An unknown day or month is the middle of its month or year, but not after the start."""
    year, month, day = (rows.concepts(f"{part}_of_birth") for part in ("year", "month", "day"))
    has_month = (month >= 1) & (month <= 12)
    day = np.where(has_month, np.where((day >= 1) & (day <= 31), day, 15), 1)
    months = (year.clip(0, 9999) - 1970) * 12 + np.where(has_month, month, 7) - 1
    born = months.astype("datetime64[M]").astype("datetime64[D]").astype(float) + day - 1
    age = (start - born) / DAYS_PER_YEAR
    return np.where((age > -1) & (age < 115), np.minimum(born, start), np.nan)


def _periods(read: Reader, gap_days: int, account: Account) -> tuple[pd.DataFrame, np.ndarray]:
    """Each person's periods in order, joined where they overlap or touch, and their dates."""
    columns = ("observation_period_start_date", "observation_period_end_date")
    rows, person = read("observation_period", columns)
    start = rows.days(columns[0], _NO_DATES)
    dates = pd.unique(start[~np.isnan(start)])
    end = rows.days(columns[1], dates)
    dates = np.union1d(dates, pd.unique(end[~np.isnan(end)]))
    end[np.isnan(end)] = np.inf
    sound = start <= end
    account.count(
        "People with an observation period that has no start, or ends before it",
        len(np.unique(person[~sound])),
    )
    person, start, end = person[sound], start[sound], end[sound]
    order = np.argsort(person * 2.0**23 + start)  # by person and start, as no date is that large
    person, start, end = person[order], start[order], end[order]
    opens = np.diff(person, prepend=-1) != 0
    if not opens.all():
        reach = pd.Series(end).groupby(person).cummax().to_numpy()
        opens[1:] |= start[1:] > reach[:-1] + 1 + gap_days
        end = np.maximum.reduceat(end, np.flatnonzero(opens))
    person, start = person[opens], start[opens]
    several = np.count_nonzero(np.bincount(person) > 1)
    account.count("People with several observation periods, of which one is followed", several)
    return pd.DataFrame({"person": person, "start": start, "end": end}), dates


def _entries(
    periods: pd.DataFrame,
    rule: Mapping[str, Any],
    cohort: Rows | None,
    roster: Roster,
    dates: np.ndarray,
) -> pd.DataFrame:
    """Each person's first start that lies far enough into a period, and that period's end."""
    if cohort is not None:
        person, day = roster.find(cohort.ids("subject_id")), cohort.days("cohort_start_date", dates)
        periods = periods.merge(pd.DataFrame({"person": person, "entry": day})).sort_values("entry")
    elif "date" in rule:
        periods = periods.assign(entry=configured_day(rule["date"], "start.date"))
    else:
        periods = periods.assign(entry=periods["start"] + rule["observed_days"])
    inside = periods["entry"].between(periods["start"] + rule["observed_days"], periods["end"])
    return periods[inside].drop_duplicates("person")


def _not_observed(rule: Mapping[str, Any]) -> str:
    days = rule["observed_days"]
    if "date" not in rule and "cohort" not in rule:
        return f"Never observed for {days} days"
    return (
        f"Not observed for the {days} days up to the start" if days else "Not observed at the start"
    )


def _deaths(read: Reader, people: int, dates: np.ndarray, account: Account) -> np.ndarray:
    """The date of death, or NaN. Of several, OHDSI's THEMIS convention takes the latest."""
    rows, person = read("death", ["death_date"])
    if not len(rows) and people >= _SOME_DIE:  # the official DDL makes the table, filled or not
        account.warn("source_codes", f"The table 'death' has none of the people, {_NO_DEATHS}")
    day = rows.days("death_date", dates)
    first, last = np.full((2, people), np.nan)
    np.fmin.at(first, person, day)
    np.fmax.at(last, person, day)
    account.count(
        "People with several dates of death, of which the latest is used", np.sum(last > first)
    )
    account.warn(
        "source_values",
        "{count} people died on no known date, and count as censored when their observation ends.",
        np.isnan(first[np.unique(person)]).sum(),
    )
    return last
