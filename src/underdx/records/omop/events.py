"""Tests and diagnoses."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from underdx.records import model
from underdx.records.grading.assay import drop_unusable, valued_test
from underdx.records.grading.confirmation import RECORDED, confirm
from underdx.records.grading.readings import Readings
from underdx.records.grading.results import by_stage
from underdx.records.model import Account, FlowStep, RowFilter
from underdx.records.omop.cdm import Cdm
from underdx.records.omop.clinical import Found
from underdx.records.omop.follow_up import People
from underdx.records.omop.laboratory import assayed, readings_of
from underdx.records.omop.routine import Occasions
from underdx.records.reading.numbers import parse_marks

READ = "Records of the study's tests and diagnoses"
OTHERS = "Person is excluded, or not in the person table"
Part = dict[str, np.ndarray]  # some events, by column
FALSE_DEATH_DAYS = 60  # OHDSI's THEMIS convention doubts a death that records follow for longer
_DOUBTED_DEATHS = (
    f"{{count}} people have tests or diagnoses over {FALSE_DEATH_DAYS} days after their death, "
    "which were dropped. If those deaths are false, remove them from the table death."
)


class EventCollector:
    def __init__(
        self,
        cdm: Cdm,
        people: People,
        meanings: Sequence[str],
        occasions: Occasions,
        account: Account,
    ) -> None:
        self.cdm, self.people, self.meanings, self.account = cdm, people, meanings, account
        self.occasions = occasions
        stages = by_stage(cdm.source["diagnoses"], meanings, "source.diagnoses")
        self.stage = {name: position for position, name in stages}
        self._tests: dict[str, list[tuple[Part, Readings]]] = defaultdict(list)
        self._graded: list[Part] = []
        self._outlived = np.zeros(len(people), dtype=bool)
        account.flow += [FlowStep("events", step, 0) for step in (READ, OTHERS)]

    def add(self, found: Found) -> None:
        row_filter = self.account.start("events", READ, len(found.day))
        row_filter.drop(model.UNDATED, np.isnan(found.day))
        past_the_end = found.day - self.people.end[found.person]
        row_filter.drop("After the end of follow-up", past_the_end > 0)
        self._outlived[found.person[past_the_end > FALSE_DEATH_DAYS]] = True
        found = found.take(row_filter.kept)
        name, part = found.request.name, {"person": found.person, "day": found.day.astype(np.int32)}
        if found.request.role == "tests":
            if "routine" in found.rows.table.column_names:
                part["routine"] = parse_marks(found.rows.column("routine"))
            self._tests[name].append((part, readings_of(found.rows)))
        else:
            self._keep(part, np.full(len(found.day), self.stage[name], np.int16), RECORDED)

    def _keep(self, part: Part, result: np.ndarray, test: int) -> None:
        self._graded.append(part | {"result": result, "test": np.full(len(result), test, np.int16)})

    def _grade(self, test: int, name: str, settings: Mapping[str, Any]) -> None:
        parts, readings = zip(*self._tests.pop(name), strict=True)
        assay, named = assayed(self.cdm, f"source.tests.{name}", settings, readings, self.account)
        assay, valued = assay.screened(named), valued_test(self.cdm.source, self.account)
        for part, read in zip(parts, named, strict=True):
            age = female = None
            if "derive" in settings:
                age = self.people.age(part["person"], part["day"])
                female = self.people.female[part["person"]]
            result, _, value = assay.grade(read, self.meanings, age, female)
            if assay.key == valued:
                value = value if settings["thresholds"] else assay.beside_labels(read)
                part["value"] = np.where(np.isnan(value), np.nan, value)  # one NaN, for checksums
            self._keep(part, result, test)

    def finish(self, others: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, Part]:
        """Person, day, result and optional columns, sorted so that no store's order shows."""
        source, account = self.cdm.source, self.account
        account.flow += [FlowStep("events", step, others) for step in (READ, OTHERS)]
        account.warn("source_values", _DOUBTED_DEATHS, np.sum(self._outlived & self.people.died))
        for number, (name, settings) in enumerate(source["tests"].items()):
            if name in self._tests:
                self._grade(number, name, settings)
        none = np.empty(0, np.int16)  # in case nothing was found
        self._keep({"person": none, "day": none}, none, RECORDED)
        optional = {
            name: self._joined(name, absent)
            for name, absent in (("value", np.nan), ("routine", False))
            if any(name in part for part in self._graded)
        }
        person, day, result, test = map(self._joined, ("person", "day", "result", "test"))
        self._graded.clear()
        if self.occasions.settings is not None:
            # A code is not marked: a check that found nothing leaves no record to set against it.
            near = self.occasions.near(person, day) & (test != RECORDED)
            optional["routine"] = optional.get("routine", False) | near
        row_filter = RowFilter("events", len(day), account.flow)
        drop_unusable(result, row_filter, account)
        if (routine := optional.get("routine")) is not None:
            account.counts[model.ROUTINE] = int(np.sum(routine & row_filter.kept))
        result = confirm(person, day, test, result, source, row_filter, account, routine)
        kept = row_filter.kept
        optional = {name: each[kept] for name, each in optional.items()}
        person, day, result = person[kept], day[kept], result[kept]
        return _sorted(person, day, result, optional)

    def _joined(self, name: str, absent: Any = None) -> np.ndarray:
        return np.concatenate(
            [
                part.pop(name) if name in part else np.full(len(part["test"]), absent)
                for part in self._graded
            ]
        )


def _sorted(
    person: np.ndarray, day: np.ndarray, result: np.ndarray, optional: Part
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Part]:
    """The three are packed into the bits of one integer, which sorts much faster."""
    first, last = int(day.min(initial=0)), int(day.max(initial=0))
    day_bits, result_bits = (last - first).bit_length(), int(result.max(initial=0)).bit_length()
    keys = (person.astype(np.int64) << day_bits | (day - first)) << result_bits | result
    if optional:
        order = keys.argsort()
        keys.sort()  # quicker than taking them in that order, and in place
        repeats = keys[1:] == keys[:-1]
        tied = np.flatnonzero(np.append(repeats, False) | np.append(False, repeats))
        rows = order[tied]
        order[tied] = rows[np.lexsort((*(each[rows] for each in optional.values()), keys[tied]))]
        for name in optional:
            optional[name] = optional[name][order]
        del order
    else:
        keys.sort()
    return (
        (keys >> day_bits + result_bits).astype(np.int32),
        (keys >> result_bits & (1 << day_bits) - 1).astype(np.int32) + first,
        (keys & (1 << result_bits) - 1).astype(np.int16),
        optional,
    )
