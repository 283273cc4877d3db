"""A people table and an events table, read as text, become records."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from underdx.core.errors import InputError
from underdx.records import model
from underdx.records.grading import results
from underdx.records.grading.confirmation import confirm
from underdx.records.model import FOLLOW_UP_COLUMNS, TEXT, Account, Records, RowFilter, fingerprint
from underdx.records.reading.column import Column
from underdx.records.reading.covariates import parse_covariate
from underdx.records.reading.headers import fold
from underdx.records.reading.ids import among, check_unique, parse_ids
from underdx.records.reading.missing import listed_for, without_listed
from underdx.records.reading.numbers import NO, YES, parse_booleans, parse_marks, parse_numbers
from underdx.records.reading.sentinels import OLDEST
from underdx.records.reading.table import Table, read_table
from underdx.records.reading.times import TimeColumns
from underdx.records.reading.weights import parse_weights
from underdx.records.tables.findings import Findings

_DEMOGRAPHICS = ["age for eGFR", "female for eGFR"]  # not among the covariates
_BESIDE = ("value", "unit", "test")  # what it takes to keep the values beside given results
_OF = "(?:result|value|val|test|lab|measurement|measure|obs|observation|num|numeric)*"
# An optional column under another name would be ignored, and the answer silently wrong.
_LOOKALIKES = {
    "start": "start",
    "end": "end|exit|censor",
    "died": "dead|death",
    "unit": f"{_OF}(?:units?|uom|ucum){_OF}(?:name|code|conceptid|sourcevalue|desc)?",
    "operator": f"{_OF}(?:operator|op|opr|comparator|comparison|qualifier|modifier|sign|prefix"
    "|inequality|relation)(?:name|code|conceptid)?",
}


@dataclass
class TableSource(Account):
    """Reads one pair of tables, and keeps an account of it."""

    settings: Mapping[str, Any]  # a study's `source`, with its defaults
    covariates: Sequence[str]
    stages: Sequence[Mapping[str, Any]]
    weights: str | None = None  # the one among `covariates` that holds sampling weights
    header: list[str] = field(default_factory=list, init=False)  # of both tables

    def __post_init__(self) -> None:
        self.times = TimeColumns(self.settings, self)

    @property
    def _finding_roles(self) -> list[str]:
        source = self.settings
        measured = any(test["thresholds"] for test in (source, *source["tests"].values()))
        coded = source["tests"] or source["diagnoses"]
        return [
            "result",
            *(("value", "unit", "operator") if measured else ()),
            *(("test",) if measured or coded else ()),
            *(("code",) if coded else ()),
        ]

    @property
    def _derives(self) -> bool:
        return any("derive" in test for test in (self.settings, *self.settings["tests"].values()))

    def read_files(self, people: str, events: str) -> Records:
        def read(role: str, names: list[str], visits: bool) -> Table:
            path = people if role == "people" else events
            sheet, encoding = self.settings["sheets"].get(role), self.settings.get("encoding")
            return read_table(path, names, encoding, sheet and str(sheet), visits)

        records = self.convert(read)
        return replace(records, inputs=[fingerprint(p) for p in dict.fromkeys((people, events))])

    def convert(self, read: Callable[[str, list[str], bool], Table]) -> Records:
        """``read`` takes people or events, the columns, and whether a row may hold many visits."""
        # The people come first, so that a wrong covariate is refused before the long file is read.
        roles = (*FOLLOW_UP_COLUMNS, *(("age", "sex") if self._derives else ()))
        names = list(dict.fromkeys([*map(self._name, roles), *self.covariates]))
        people, known = self._people(read("people", names, False))
        roles = ("events_id", "time", *self._finding_roles, "routine")
        names, wide = [self._name(role) for role in roles], self.settings["layout"] == "auto"
        beside = [name for name in map(self._name, _BESIDE) if name not in names]
        try:
            events = read("events", names + beside, wide)
        except InputError:  # no result rests on those columns, so they must not stop a study
            events = read("events", names, wide)
            self.notes.append("The values cannot be paired with the results, and are not kept.")
        return self._with_events(people, known, events)

    def _name(self, role: str) -> str:
        names = self.settings["columns"]
        return names.get(role) or (self._name("id") if role == "events_id" else role)

    def _column(self, table: Table, name: str, fix: str) -> Column:
        labels = listed_for(name, self.settings)
        return without_listed(table.require(name, fix), labels, self.settings.get("decimal"))

    def _required(self, table: Table, role: str) -> Column:
        fix = f"Add it, or give your name for it in source.columns.{role}."
        if role == "result":
            fix += " To cut a measured value instead, set source.thresholds."
        return self._column(table, self._name(role), fix)

    def _optional(self, table: Table, role: str) -> Column | None:
        if role in self.settings["columns"]:
            return self._required(table, role) if self.settings["columns"][role] else None
        if role in table.columns:
            return self._required(table, role)
        for name in table.header:
            bare = re.sub(
                r"[\W_]|date|time|dt$|follow.?up|^fu|(?<![a-z])of(?![a-z])", "", fold(name)
            ).rstrip("0123456789" if role in ("unit", "operator") else "")
            taken = [*self.covariates, *filter(None, self.settings["columns"].values())]
            alike = role in _LOOKALIKES and re.fullmatch(_LOOKALIKES[role], bare)
            if alike and fold(name) not in map(fold, taken):
                raise InputError(
                    f"{table.file} has no column '{role}', but it has '{name}'. Set "
                    f"source.columns.{role} to that name, or to null to do without."
                )
        return None

    def _open(self, table: Table, unit: model.Counted) -> RowFilter:
        if not len(table):
            raise InputError(f"{table.file} has a header but no rows. Export it again.")
        self.notes += table.notes
        self.header += table.header
        self.count(f"{unit.capitalize()} rows that are empty, and skipped", table.empty_rows)
        return self.start(unit, f"Rows in the {unit} table", len(table))

    def _people(self, table: Table) -> tuple[pd.DataFrame, Column]:
        ids = parse_ids(self._required(table, "id"))
        row_filter = self._open(table, "people")
        check_unique(ids)
        start, end, died = (self._optional(table, role) for role in ("start", "end", "died"))
        people = pd.DataFrame({"id": pd.array(ids.text(), TEXT), "start": 0.0, "end": np.inf})
        if start is None:
            self.notes.append("There is no column 'start', so follow-up starts on day 0.")
        else:
            people["start"] = self.times.read(start, "start")
            row_filter.drop(model.NO_START, people["start"].isna().to_numpy())
        if end is None:
            self.notes.append("There is no column 'end', so everybody is followed to the horizon.")
        else:
            people["end"] = np.nan_to_num(self.times.read(end, "end"), nan=np.inf)
            endless = np.isinf(people["end"]).sum()
            self.counts["People with no end, followed to the horizon"] = endless
        people["died"] = False
        if died is None:
            self.notes.append("There is no column 'died', so an early end is always censoring.")
        else:
            people["died"] = parse_booleans(died, f"{YES}|dead|died", f"{NO}|alive") == 1
            self.counts["People with `died` missing, taken as alive"] = died.missing.sum()
            undated = (people["died"] & np.isinf(people["end"])).to_numpy()
            if undated.any():
                raise InputError(
                    f"{table.file}, row {ids.lines[undated][0]}: the person died, but follow-up "
                    "has no end, or a placeholder for one. Put the time of death in column "
                    f"'{self._name('end')}'."
                )
        for name in self.covariates:
            people[name] = self._covariate(table, name, ids)
        if self._derives:
            people[_DEMOGRAPHICS] = np.column_stack(self._demographics(table))
        return people[row_filter.kept].reset_index(drop=True), ids

    def _covariate(self, table: Table, name: str, ids: Column) -> np.ndarray | pd.Categorical:
        role = "its `weights`" if name == self.weights else "a covariate"
        fix = f"The study's config names it as {role}: correct it there, or add the column."
        column = self._column(table, name, fix)
        copies_id = np.array_equal(column.codes, ids.codes) and column.values.equals(ids.values)
        if name == self.weights:
            if name in (ids.name, *FOLLOW_UP_COLUMNS):
                raise InputError(f"Config key weights: '{name}' has another use. Name the weights.")
            return parse_weights(column, self.settings.get("decimal"))
        if copies_id or name == ids.name:
            raise InputError(
                f"Column '{name}' is the id, so it cannot be a covariate. "
                "Remove it from the study's formulas and lists."
            )
        if name in FOLLOW_UP_COLUMNS:
            raise InputError(
                f"'{name}' describes follow-up, so it cannot be a covariate. Remove it from the "
                "study's formulas and lists, or rename the column if it is something else."
            )
        categorical = fold(name) in map(fold, self.settings["categorical"])
        return parse_covariate(column, categorical, self.settings.get("decimal"))

    def _with_events(self, people: pd.DataFrame, known: Column, table: Table) -> Records:
        ids, time = parse_ids(self._required(table, "events_id")), self._required(table, "time")
        row_filter = self._open(table, "events")
        self._check_named_columns()
        matched = among(ids.values, known.values)
        if not matched.any():
            raise InputError(
                f"No id in {table.file} is in {known.file}. Write ids alike in both, leading "
                "zeros included, or name the right columns in source.columns."
            )
        if not matched.all():
            nearly = ~matched & among(ids.values, known.values, loosely=True)
            row_filter.drop(model.NEARLY_KNOWN_PERSON, ids.spread(nearly, False))
        row_filter.drop(model.UNKNOWN_PERSON, ~ids.spread(matched, False))
        days = self.times.read(time, "time")
        self.times.check()
        row_filter.drop(model.UNDATED, np.isnan(days))
        meanings = results.meanings(self.stages)
        rows = pc.index_in(ids.values, pa.array(people["id"], pa.large_string()))
        person = ids.spread(rows.fill_null(-1).to_numpy(), -1)
        age = female = None
        if self._derives:
            row_filter.drop("Person is excluded", person < 0)
            about = people[["start", *_DEMOGRAPHICS]].to_numpy()
            start, age, female = np.vstack([about, np.full(3, np.nan)])[person].T
            age = age + (days - start) / model.DAYS_PER_YEAR
            people = people.drop(columns=_DEMOGRAPHICS)
        columns: dict[str, Any] = self._findings(table)
        findings = Findings(self.settings, meanings, self, **columns, beside=self._beside(table))
        found, test, values = findings.grade(row_filter, age, female)
        marks, routine = self._optional(table, "routine"), None
        if marks is not None:
            routine = np.zeros(len(table), dtype=bool)
            routine[row_filter.kept] = self._routine(marks.take(row_filter.kept))
        if self.settings.get("confirm_days"):
            # A result after the end must not confirm an earlier one.
            end = np.append(people["end"], np.inf)[person]
            row_filter.drop("After the end of follow-up", days > end)
            found = confirm(ids.codes, days, test, found, self.settings, row_filter, self, routine)
        events = {
            "id": pd.array(ids.values.take(ids.codes[row_filter.kept]), TEXT),
            "time": days[row_filter.kept],
            "result": pd.Categorical.from_codes(found[row_filter.kept], meanings),
        }
        if values is not None:
            events["value"] = values[row_filter.kept]
        if routine is not None:
            events["routine"] = routine[row_filter.kept]
        about = {"dated": self.times.dated, "unit_assumed": self.times.unit_assumed}
        return self.records(
            people, pd.DataFrame(events), synthetic=self.settings["synthetic"], **about
        )

    def _routine(self, column: Column) -> np.ndarray:
        marks = parse_marks(column, "set source.columns.routine to null")
        self.notes.append(f"Column '{column.name}' marks the routine tests.")
        self.counts[model.ROUTINE] = int(marks.sum())
        return marks

    def _beside(self, table: Table) -> dict[str, Column]:
        names = self.settings["columns"]
        if names.get("value") and self._name("value") not in table.header:
            self._required(table, "value")
        others = {fold(self._name(role)) for role in ("events_id", "time", "result", "code")}
        return {
            role: self._required(table, role)
            for role in _BESIDE
            if (name := names.get(role, role)) in table.columns
            and (fold(name) not in others or "value" in self._finding_roles)
        }

    def _findings(self, table: Table) -> dict[str, Column | None]:
        source = self.settings
        columns = {
            role: self._optional(table, role) for role in self._finding_roles if role != "value"
        }
        if "value" in self._finding_roles:
            value = columns["value"] = self._required(table, "value")
            self.notes.append(f"Results are column '{value.name}', cut at the thresholds.")
            if absent := [f"'{role}'" for role in ("unit", "operator") if columns[role] is None]:
                self.notes.append(f"The values have no column {' or '.join(absent)}.")
            if (labels := columns["result"]) is not None and labels.name == value.name:
                columns["result"] = None
            elif labels is not None:
                self.notes.append(f"Where there is no value, they are column '{labels.name}'.")
        elif source["tests"] or not source["diagnoses"]:
            columns["result"] = self._required(table, "result")
        # One column often names both the tests and the diagnoses.
        named = [columns.get(role) for role in ("test", "code")]
        if all(column is None for column in named) and (source["tests"] or source["diagnoses"]):
            self._required(table, "test" if source["tests"] else "code")
        return columns

    def _demographics(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        """What a derived value needs, whether or not the study has it as a covariate."""
        ages = self._required(table, "age")
        age = parse_numbers(ages, self.settings.get("decimal"))
        if (impossible := (age < 0) | (age > OLDEST)).any():
            raise ages.error_in(
                impossible,
                "is not an age in years, which eGFR needs. If it masks the oldest ages, write the "
                "age at which the mask begins. If it means missing, list it in "
                "source.missing_values.",
            )
        sex = self._required(table, "sex")
        female, male = sex.matching("f|female|w|woman|8532"), sex.matching("m|male|man|8507")
        sex.refuse(
            ~(female | male),
            "is not female or male, which eGFR needs. Write those words, or list it in "
            "source.missing_values.",
        )
        return age, sex.spread(female.astype(float), np.nan)

    def _check_named_columns(self) -> None:
        """A misspelt name would leave -9 as a value, or a category as a number."""
        for key in ("categorical", "missing_values"):
            for name in self.settings[key]:
                if fold(name) not in map(fold, self.header):
                    raise InputError(
                        f"Config key source.{key}: neither table has a column '{name}'. "
                        "Correct the name."
                    )
