"""One kind of test: put its values in one unit, and turn its readings into results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from underdx.core.errors import InputError
from underdx.records import model
from underdx.records.grading import kidney, results
from underdx.records.grading.measurements import EQUAL, Measurements
from underdx.records.grading.readings import Readings
from underdx.records.grading.results import ABSENT, IGNORED, NEGATIVE, OPEN, UNLISTED
from underdx.records.grading.units import FILTRATION, Conversion, Unit, conversion, scaled, unit_of
from underdx.records.model import Account, RowFilter
from underdx.records.reading.column import Column
from underdx.records.reading.sentinels import far_out, is_code, negative_codes

# More reasons for which a row has no result, beside those in `results`.
CODE, ZERO, OTHER_UNIT, NO_UNIT, IMPLAUSIBLE, UNDERIVED = range(-10, -4)
STEPS = {
    ZERO: "Value is 0",
    CODE: "Value is a negative code for no value",
    OPEN: model.UNDECIDABLE,
    IGNORED: "Result is listed under ignore",
    OTHER_UNIT: "Unit is listed as ignore",
    NO_UNIT: "Value has no unit",
    IMPLAUSIBLE: "Value is not plausible",
    UNDERIVED: "No age or sex, which the derived value needs",
    UNLISTED: "Result is a concept that is not listed",
    ABSENT: model.NO_RESULT,
}
_WARNINGS = {
    CODE: "{count} values are negative codes, such as -1 or -999, on a scale that stops at 0, and "
    "were dropped. List them in source.missing_values, or if they are real, give the test's "
    "lowest value, as in plausible: {min: -10}.",
    NO_UNIT: "{count} values have no unit, although others of their test have one, and were "
    "dropped. To keep them, name their unit, as in units: {none: mg/dL}.",
    UNDERIVED: "{count} creatinine values were dropped for want of an age or a sex, so those "
    "people look untested. Exclude them with eligibility on age and sex.",
    UNLISTED: "{count} tests have no number, only a concept as their result, and were dropped. To "
    "keep them, list those concepts under the test's results.",
}
_NONE = Unit("none")


def drop_unusable(found: np.ndarray, row_filter: RowFilter, account: Account) -> None:
    """Count each row that has no result under its reason."""
    reasons = np.unique(found[found < 0])
    for reason, step in STEPS.items():
        if reason in reasons or reason == ABSENT:
            row_filter.drop(step, found == reason)
            if reason in _WARNINGS:
                account.warn("dropped_records", _WARNINGS[reason], row_filter.flow[-1].count)


@dataclass(frozen=True)
class Assay:
    key: str  # where its settings are in the config, such as source.tests.acr
    settings: Mapping[str, Any]
    source: Mapping[str, Any]  # what holds for all of the source's tests
    account: Account
    # A database pools many laboratories. There, a missing unit need not be the usual one, and
    # some results are always coded in a way that nobody has listed.
    pooled: bool = False
    units_seen: Sequence[str] = ()  # in all parts, if the test's rows are graded in parts
    codes: Sequence[float] = ()  # values that stand for none, from `screened`
    far: Sequence[float] = ()  # values that may

    @property
    def _of(self) -> str:
        """For a message, such as " of acr". A source's only test has no name."""
        return "" if self.key == "source" else f" of {self.key.split('.', 2)[-1]}"

    def screened(self, parts: Sequence[Readings]) -> "Assay":
        """With the test's codes for no value, which only all of its values together can show."""
        tallies = [np.unique(p.number[~np.isnan(p.number)], return_counts=True) for p in parts]
        numbers, times = map(np.concatenate, zip(*tallies, strict=True))
        distinct, position = np.unique(numbers, return_inverse=True)
        counts = np.bincount(position, times)
        limits = [limit for each in self.settings["thresholds"].values() for limit in each.values()]
        plausible = self.settings.get("plausible", {})
        codes = negative_codes(distinct) if min(limits, default=1) > 0 else distinct[:0]
        real = ~np.isin(distinct, codes) & (distinct != 0)  # `zeros` has the say on those
        far = far_out(distinct[real], counts[real])
        codes = np.union1d(codes, [number for number in far if number < 0 and is_code(number)])
        high = far > np.median(distinct) if len(far) else far > 0
        far = far[np.where(high, "max" not in plausible, "min" not in plausible)]
        return replace(self, codes=() if "min" in plausible else codes.tolist(), far=far.tolist())

    def grade(
        self,
        readings: Readings,
        meanings: Sequence[str],
        age: np.ndarray | None = None,
        female: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's result or its reason for having none, whether its label decided it, and the
        value that the thresholds cut."""
        rows = len(readings.number)
        word, label = (self._labels(c, meanings, rows) for c in (readings.word, readings.label))
        ignored = (word == IGNORED) | (label == IGNORED)
        found, number = np.full(rows, ABSENT, dtype=np.int16), np.full(rows, np.nan)
        if thresholds := self.settings["thresholds"]:
            number, sign, found = self.values(readings, ~ignored)
            if self.settings.get("derive") and age is not None and female is not None:
                number, sign = self._derived(number, age, female, found), -sign
            ranges = Measurements(number, number).signed(sign)
            graded = results.from_values(ranges, meanings, thresholds, self.key)
            found = np.where(found == ABSENT, graded, found)
            self._check_values(readings.number, sign, found, label)
        found = np.where(word >= 0, word, found)
        by_label = (found < 0) & (found != OTHER_UNIT) & (label >= 0) & ~ignored
        found = np.where(by_label, label, found)
        found[ignored] = IGNORED
        unread = (found == ABSENT) | (found == ZERO) | (found == CODE)
        for column, meaning in ((readings.word, word), (readings.label, label)):
            if column is not None and (unlisted := unread & (meaning == UNLISTED)).any():
                if not self.pooled or column is readings.word:
                    raise self._unlisted(column, unlisted, meanings, column is readings.word)
                found[unlisted & (found == ABSENT)] = UNLISTED
        return found, by_label, number

    def beside_labels(self, readings: Readings) -> np.ndarray:
        """The values of a test that has no thresholds. No result rests on them, so they are left
        out, not refused, if they cannot be put in one unit."""
        bare = replace(readings, operator=None)
        try:
            quiet = replace(
                self, account=Account(), codes=[*self.codes, *filter(is_code, self.far)]
            )
            return quiet.values(bare, ~np.isnan(bare.number))[0]
        except InputError:
            self.account.note(
                f"The values{self._of} are not kept, as they have several units. To keep them, "
                f"set {self.key}.unit, and {self.key}.units for any that cannot be converted."
            )
            return np.full(len(bare.number), np.nan)

    def values(
        self, readings: Readings, wanted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Numbers in one unit, their signs, and the reason for each that cannot be used."""
        number = np.where(wanted, readings.number, np.nan)
        sign = readings.signs(~np.isnan(number), self.source["operators"])
        reason = np.full(len(number), ABSENT, dtype=np.int16)

        def discard(rows: np.ndarray, why: int) -> None:
            reason[rows], number[rows] = why, np.nan

        if self.settings.get("zeros", self.source["zeros"]) == "drop":
            discard((number == 0) & (sign == EQUAL), ZERO)
        if self.codes:
            discard(np.isin(number, self.codes) & (sign == EQUAL), CODE)
        if self.far:
            self.account.warn(
                "masked_values",
                f"{{count}} values{self._of} lie far from all the others, as a code such as 999 "
                f"would, and were used as results. List codes in source.missing_values, or give "
                f"the range of real values in {self.key}.plausible.",
                np.count_nonzero(np.isin(number, self.far) & (sign == EQUAL)),
            )
        unit = readings.unit
        codes = np.full(len(number), -1) if unit is None else unit.codes
        for code, way in self._conversions(unit, codes, ~np.isnan(number)).items():
            rows = (codes == code) & ~np.isnan(number)
            if isinstance(way, int):
                discard(rows, way)
            else:
                number[rows] = way(number[rows])
                self.account.count(f"Values{self._of} converted from another unit", rows.sum())
        if limits := self.settings.get("plausible"):
            low, high = limits.get("min", -np.inf), limits.get("max", np.inf)
            discard((number < low) | (number > high), IMPLAUSIBLE)
        return number, sign, reason

    def _labels(self, column: Column | None, meanings: Sequence[str], rows: int) -> np.ndarray:
        if column is None:
            return np.full(rows, ABSENT, dtype=np.int16)
        known = results.vocabulary(meanings, self.source.get("results", {}), "source")
        known |= results.vocabulary(meanings, self.settings["results"], self.key)
        return results.from_labels(column, meanings, known)

    def _unlisted(
        self, column: Column, rows: np.ndarray, meanings: Sequence[str], is_value: bool
    ) -> Exception:
        labels = sorted(column.take(rows).values.to_pylist())
        others = f" The unknown labels include {', '.join(labels[:8])}." if labels[1:] else ""
        if is_value:
            problem, example = "is not a number", "{negative: [NEG, trace], ignore: [haemolysed]}"
        else:
            problem = f"is not one of {', '.join(meanings)}"
            example = "{negative: [normal], ignore: [void]}"
        cut = "" if self.settings["thresholds"] else f", or cut numbers with {self.key}.thresholds"
        fix = f"Say what each means in {self.key}.results, such as {example}{cut}."
        return column.error_in(rows, f"{problem}.{others} {fix}")

    def _conversions(
        self, column: Column | None, codes: np.ndarray, rows: np.ndarray
    ) -> dict[int, Conversion | int]:
        """For each unit that needs it, by its code, a conversion or the reason to drop its rows."""
        listed = {
            _NONE if key == "null" else unit_of(key): way
            for key, way in self.settings["units"].items()
        }
        ways: dict[int, Conversion | int] = {}
        names: dict[int, str] = {}
        for code in (np.flatnonzero(np.bincount(codes[rows] + 1)) - 1).tolist():
            name = "none" if column is None or code < 0 else column.values[code].as_py()
            way = listed.get(unit_of(name), name)
            if way == "ignore":
                ways[code] = OTHER_UNIT
            elif isinstance(way, str):
                names[code] = way
            else:
                ways[code] = scaled(way)
        unitless = [code for code, name in names.items() if unit_of(name) == _NONE]
        elsewhere = (listed.get(unit_of(name), name) for name in self.units_seen)
        stated = {
            unit_of(name): name
            for name in (*names.values(), *elsewhere)
            if isinstance(name, str) and name != "ignore" and unit_of(name) != _NONE
        }
        own, wanted = self._units(list(stated.values()), bool(unitless))
        for code in unitless:
            if stated and (self.pooled or stated.keys() != {unit_of(own)}):
                ways[code] = NO_UNIT
                del names[code]
            else:
                names[code] = own
                if column is not None and own:
                    absent = np.count_nonzero(rows & (codes == code))
                    self.account.count(f"Values{self._of} with no unit, taken as {own}", absent)
        creatinine = "derive" in self.settings
        by_name = {
            name: conversion(unit_of(name), unit_of(wanted), creatinine)
            for name in (*stated.values(), *names.values())
            if unit_of(name) != unit_of(wanted)
        }
        ways |= {code: way for code, name in names.items() if (way := by_name.get(name))}
        if unknown := sorted(name for name, way in by_name.items() if way is None):
            raise InputError(
                f"Config key {self.key}: some values have the unit {' or '.join(unknown[:12])}, "
                f"which underdx cannot convert to {wanted}. In {self.key}.units, give each such "
                f"unit a factor to multiply by, or ignore, as in {{'{unknown[0]}': ignore}}."
            )
        return ways

    def _units(self, stated: list[str], unitless: bool) -> tuple[str, str]:
        """The unit of the values that name none, and the one to convert to."""
        own = self.settings.get("unit", "")
        if "derive" in self.settings:
            own = "" if unit_of(own) == FILTRATION else own
            if unitless and not own and not stated:
                raise InputError(
                    f"Config key {self.key}: the creatinine values have no unit. Set "
                    f"{self.key}.unit to mg/dL or umol/L."
                )
            return own or "".join(stated[:1]), kidney.CREATININE_UNIT
        if not own and len(stated) > 1:
            not_a_unit = " If the column is not a unit, set source.columns.unit to null."
            raise InputError(
                f"Config key {self.key}: the values come in several units "
                f"({', '.join(stated[:12])}). Set {self.key}.unit to the one that your limits are "
                f"in, and the others are converted.{'' if self.pooled else not_a_unit}"
            )
        if not own and stated:
            own = stated[0]
            self.account.note(f"Values{self._of} are in {own}.")
        return own, own

    def _derived(
        self, creatinine: np.ndarray, age: np.ndarray, female: np.ndarray, reason: np.ndarray
    ) -> np.ndarray:
        usable = creatinine > 0
        reason[creatinine <= 0] = IMPLAUSIBLE
        rate = kidney.ckd_epi_2021(np.where(usable, creatinine, np.nan), age, female)
        reason[usable & np.isnan(rate)] = UNDERIVED
        self.account.warn(
            "source_values",
            f"{{count}} values{self._of} were derived for people under {kidney.ADULT}, by an "
            "equation for adults. Set eligibility on age.",
            np.count_nonzero(usable & (age < kidney.ADULT)),
        )
        return rate

    def _check_values(
        self, number: np.ndarray, sign: np.ndarray, found: np.ndarray, label: np.ndarray
    ) -> None:
        if self.settings.get("zeros", self.source["zeros"]) == "keep":
            zeros = np.count_nonzero((number == 0) & (sign == EQUAL) & (found >= 0))
            self.account.count("Values of 0, taken as results", zeros)
        self.account.warn(
            "source_values",
            f"{{count}} values{self._of} are 0 or less and count as abnormal. If they stand for "
            f"no value, set zeros: drop, or {self.key}.plausible.",
            np.count_nonzero((number <= 0) & (found > NEGATIVE)),
        )
        self.account.warn(
            "source_values",
            f"{{count}} rows{self._of} have a normal value but a stage as their result, and the "
            "value was used. Check the thresholds and units, and set zeros: drop if 0 stands for "
            "no value.",
            np.count_nonzero((found == NEGATIVE) & (label > NEGATIVE)),
        )


def valued_test(source: Mapping[str, Any], account: Account) -> str:
    """The key of the one test whose values are kept, since each test has a scale of its own."""
    tests = source["tests"]
    if not tests:
        return "source"
    name = next((name for name, test in tests.items() if test["thresholds"]), next(iter(tests)))
    if len(tests) > 1:
        account.note(f"Of the measured values, only those of {name} are kept beside the results.")
    return f"source.tests.{name}"


def warn_of_no_records(key: str, account: Account) -> None:
    account.warn(
        "source_codes",
        f"No record matches {key}. Check that the records use those codes, and in that table.",
    )
