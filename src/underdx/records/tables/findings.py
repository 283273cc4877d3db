"""What each row of an events table found: sort it to its test or diagnosis, and grade it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from underdx.core.errors import InputError
from underdx.records.grading.assay import Assay, drop_unusable, valued_test, warn_of_no_records
from underdx.records.grading.confirmation import RECORDED
from underdx.records.grading.readings import Readings, read_values
from underdx.records.grading.results import ABSENT, by_stage
from underdx.records.model import Account, RowFilter
from underdx.records.reading.codes import normalise
from underdx.records.reading.column import Column
from underdx.records.reading.headers import as_list, label_key, tidy

OTHER_CODE = "Not one of the study's tests or diagnoses"
_OF_A_TEST = ("thresholds", "derive", "unit", "units", "plausible")
_MOST_TESTS = 200  # with more values than this, a column `test` holds ids


@dataclass(frozen=True)
class Findings:
    source: Mapping[str, Any]
    meanings: Sequence[str]
    account: Account
    result: Column | None = None
    value: Column | None = None
    unit: Column | None = None
    operator: Column | None = None
    test: Column | None = None
    code: Column | None = None
    # Read for the sake of the values alone, where no threshold cuts them: value, unit and test.
    beside: Mapping[str, Column] = field(default_factory=dict)

    def grade(
        self, row_filter: RowFilter, age: np.ndarray | None, female: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Each row's result, kind of test and value. Rows that have no result are dropped."""
        source, found = self.source, np.full(len(row_filter.kept), ABSENT, dtype=np.int16)
        for stage, name in by_stage(source["diagnoses"], self.meanings, "source.diagnoses"):
            found[self._having(source["diagnoses"][name], f"source.diagnoses.{name}")] = stage
        test = np.full(len(found), RECORDED, dtype=np.int16)
        waiting = found == ABSENT
        values = valued = None
        if self.value is not None or "value" in self.beside:
            values, valued = np.full(len(found), np.nan), valued_test(source, self.account)
        for number, (key, settings, rows) in enumerate(self._tests(waiting)):
            waiting = waiting & ~rows
            rows = rows & row_filter.kept
            readings = self._readings(rows, settings)
            about = (None if each is None else each[rows] for each in (age, female))
            assay = Assay(key, settings, source, self.account).screened([readings])
            found[rows], by_label, cut = assay.grade(readings, self.meanings, *about)
            if values is not None and key == valued:
                values[rows] = cut if settings["thresholds"] else self._uncut(rows, assay)
            # Where no row says which test it is, a label without a value records a diagnosis.
            recorded = key == "source" and bool(source["tests"] or source["thresholds"])
            test[rows] = np.where(by_label & recorded, RECORDED, number)
        if waiting.any():
            row_filter.drop(OTHER_CODE, waiting)
        drop_unusable(found, row_filter, self.account)
        return found, test, values

    def _uncut(self, rows: np.ndarray, assay: Assay) -> np.ndarray | float:
        columns = {role: column.take(rows) for role, column in self.beside.items()}
        if (value := columns.get("value")) is None:
            return np.nan
        test = None if self.source["tests"] else columns.get("test")
        if test is not None and _several_tests(test.take(~value.missing)):
            self.account.note(
                f"Column '{value.name}' is not kept, as it holds the values of several tests. To "
                "keep those of one, list the tests in source.tests."
            )
            return np.nan
        try:
            readings = read_values(value, columns.get("unit"), self.source.get("decimal"))
        except InputError:
            self.account.note(
                f"Column '{value.name}' is not kept, as its decimal mark is unclear. To keep it, "
                "use one mark throughout, and set source.decimal."
            )
            return np.nan
        if readings.word is not None:
            words = np.count_nonzero(~readings.word.missing)
            self.account.count("Values beside a result that are not numbers", words)
        return assay.screened([readings]).beside_labels(readings)

    def _readings(self, rows: np.ndarray, settings: Mapping[str, Any]) -> Readings:
        label, value, unit, operator = (
            column if column is None or rows.all() else column.take(rows)
            for column in (self.result, self.value, self.unit, self.operator)
        )
        if value is not None and settings["thresholds"]:
            listed = self.source["results"] | settings["results"]
            if label is None and "ignore" in listed:
                label = _ignorable(value, listed["ignore"])
            readings = read_values(value, unit, self.source.get("decimal"))
            return replace(readings, operator=operator, label=label)
        return Readings(np.full(np.count_nonzero(rows), np.nan), word=value, label=label)

    def _tests(self, waiting: np.ndarray) -> list[tuple[str, Mapping[str, Any], np.ndarray]]:
        source = self.source
        if not source["tests"]:
            return [("source", source, self._only_test(waiting))]
        if stray := next((key for key in _OF_A_TEST if source.get(key)), None):
            raise InputError(f"Config key source.{stray}: with source.tests, it goes under a test.")
        tests, taken = [], np.zeros(len(waiting), dtype=bool)
        for name, settings in source["tests"].items():
            key = f"source.tests.{name}"
            rows = self._having(settings.get("codes", name), key, names=True) & waiting
            if (rows & taken).any():
                raise InputError(f"Config key {key}: another test has one of its codes. Keep one.")
            tests.append((key, settings, rows))
            taken |= rows
        unnamed = np.logical_and.reduce([column.missing for column in self._naming])
        if self.result is not None:
            unnamed &= ~self.result.missing & (self.value is None or self.value.missing)
            tests.append(("source", source, unnamed))
        return tests

    def _only_test(self, waiting: np.ndarray) -> np.ndarray:
        valued = np.zeros_like(waiting) if self.value is None else ~self.value.missing
        for column in self._naming:
            measured = column.take(waiting & valued)
            if names := _several_tests(measured):
                raise InputError(
                    f"{measured.file}: column '{measured.name}' names several tests "
                    f"({', '.join(names[:8])}), which one set of thresholds would mix. List "
                    "each in source.tests, or set source.columns.test to null if they are one test."
                )
        labelled = np.zeros_like(waiting) if self.result is None else ~self.result.missing
        return waiting & (valued | labelled) if self.source["diagnoses"] else waiting

    @property
    def _naming(self) -> list[Column]:
        return [column for column in (self.test, self.code) if column is not None]

    def _having(self, codes: Any, key: str, names: bool = False) -> np.ndarray:
        """Letter case matters in a Read code, so only the ``names`` of tests match without it."""
        listed = [tidy(str(code)) for code in as_list(codes)]
        exact = {_standard(code) for code in listed if not code.endswith("*")}
        stems = tuple(_stem(code.removesuffix("*")) for code in listed if code.endswith("*"))
        folded = {_loosely(code) for code in listed}
        loose = {_loosely(code) for code in listed if names and not _is_read_code(code)}
        rows, nearly = np.zeros((2, len(self._naming[0])), dtype=bool)
        for column in self._naming:
            texts = [tidy(text) for text in column.values.to_pylist()]
            found = [
                (code := _standard(text)) in exact
                or code.startswith(stems)
                or _loosely(text) in loose
                for text in texts
            ]
            rows |= column.spread(np.array(found, bool), False)
            nearly |= column.spread(np.array([_loosely(t) in folded for t in texts], bool), False)
        self.account.warn(
            "source_codes",
            f"{{count}} rows have a code that differs only in letter case or punctuation from "
            f"one in {key}, and do not count. If it is the same, list that spelling too.",
            np.count_nonzero(nearly & ~rows),
        )
        if not rows.any():
            warn_of_no_records(key, self.account)
        return rows


def _several_tests(column: Column) -> list[str]:
    """Their names, if the column tells tests apart."""
    if column.matching(r"\d{1,2}").all():  # each person's first, second, ...
        return []
    names = sorted({label_key(name) for name in column.values.to_pylist()})
    return names if 1 < len(names) <= _MOST_TESTS and len(names) < len(column) else []


def _ignorable(value: Column, listed: Any) -> Column:
    """With no column of labels, `ignore` can only mean values, such as 999."""
    keys = set(map(label_key, as_list(listed)))
    others = [label_key(text) not in keys for text in value.values.to_pylist()]
    return value.without(np.array(others, bool))


def _standard(code: str) -> str:
    """N18.3 is N183, and 201826.0 is 201826. 585.0 is a code of its own."""
    if len(code) > 7 and code.removesuffix(".0").isdecimal():
        return code.removesuffix(".0")
    return normalise(code, "icd10") or code


def _loosely(name: str) -> str:
    return re.sub(r"[\s._/-]", "", label_key(name))


def _stem(start: str) -> str:
    return normalise(start.rstrip("."), "icd10") or start


def _is_read_code(code: str) -> bool:
    return len(code) == 5 and (code[0].isdecimal() or code[0] == "X" or code.endswith("."))
