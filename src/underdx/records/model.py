"""People and their dated results, as every source hands them over."""

import hashlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, Self, SupportsInt

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from underdx.core.notices import Notice
from underdx.core.paths import files_under
from underdx.core.storage import StrPath, read_json, write_json, write_parquet

NEGATIVE_RESULT = "negative"
UNKNOWN_STAGE = "unknown"
FOLLOW_UP_COLUMNS = ("id", "start", "end", "died")
OPTIONAL = ("value", "routine")  # columns of the events
ROUTINE = "Events marked as routine"
VERSION = 3  # adds the optional columns, and `unit_assumed`
DAYS_PER_YEAR = 365.25
DAYS_PER_MONTH = DAYS_PER_YEAR / 12
DAYS_IN = {
    **{"seconds": 1 / 86_400, "minutes": 1 / 1440, "hours": 1 / 24, "days": 1.0, "weeks": 7.0},
    **{"months": DAYS_PER_MONTH, "years": DAYS_PER_YEAR},
}
# Ten million ids take a gigabyte as Python strings, and a tenth of that in Arrow.
TEXT = pd.StringDtype("pyarrow")

# Steps that point to a fault in the files, and so also raise a warning.
UNDATED = "No date"
UNKNOWN_PERSON = "Id is not in the people table"
NEARLY_KNOWN_PERSON = "Id differs from a person's only in leading zeros or letter case"
UNDECIDABLE = "Value's < or > leaves the result open"
NO_RESULT = "No result"
NO_START = "No start of follow-up"
END_BEFORE_START = "Follow-up ends before it starts"

Counted = Literal["people", "events"]


@dataclass(frozen=True)
class FlowStep:
    """The first step of a unit is the number read. Later ones are numbers dropped."""

    unit: Counted
    step: str
    count: int


def merged(flow: Iterable[FlowStep]) -> list[FlowStep]:
    """One step for each name, however many batches of rows went through it."""
    totals = Counter[tuple[Counted, str]]()
    for step in flow:
        totals[step.unit, step.step] += int(step.count)
    return [FlowStep(unit, step, count) for (unit, step), count in totals.items()]


class RowFilter:
    """Drops rows step by step, and counts each under the first step that catches it."""

    def __init__(self, unit: Counted, rows: int, flow: list[FlowStep]) -> None:
        self.unit, self.flow = unit, flow
        self.kept = np.ones(rows, dtype=bool)

    def drop(self, step: str, rows: np.ndarray) -> None:
        self.flow.append(FlowStep(self.unit, step, int(np.count_nonzero(rows & self.kept))))
        self.kept &= ~rows


@dataclass(frozen=True)
class Records:
    # id, start and end (days; end is inf if not given), died, then covariates: floats or categories
    people: pd.DataFrame
    # id, time (days, from the same origin as start), result: negative, unknown or a stage's result.
    # If the source has them, also value (floats in the thresholds' unit) and routine (bool).
    events: pd.DataFrame
    flow: list[FlowStep] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)  # noticed, but not dropped
    notes: list[str] = field(default_factory=list)  # shareable: no value and no count
    inputs: list[dict[str, Any]] = field(default_factory=list)  # from `fingerprint`
    synthetic: bool = False
    notices: list[Notice] = field(default_factory=list)  # the source's own warnings
    dated: bool = False  # times are days since 1 January 1970
    unit_assumed: bool = False  # times were bare numbers, and nothing says that they are days

    def save(self, folder: StrPath) -> None:
        path = Path(folder)
        write_parquet(path / "people.parquet", self.people.astype({"id": TEXT}))
        events = self.events.astype({"id": TEXT, "result": "category"})
        write_parquet(path / "events.parquet", events)
        about = {
            "flow": [asdict(step) | {"count": int(step.count)} for step in self.flow],
            "counts": {name: int(count) for name, count in self.counts.items()},
            "notes": self.notes,
            "inputs": self.inputs,
            "synthetic": self.synthetic,
            "notices": [asdict(notice) for notice in self.notices],
            "dated": self.dated,
            "unit_assumed": self.unit_assumed,
        }
        write_json(path / "records.json", "records", about, VERSION)

    @classmethod
    def load(cls, folder: StrPath) -> Self:
        path = Path(folder)
        about = read_json(path / "records.json", "records", VERSION)
        about["flow"] = [FlowStep(**step) for step in about["flow"]]
        about["notices"] = [Notice(**notice) for notice in about.get("notices", [])]
        return cls(
            read_frame(path / "people.parquet"), read_frame(path / "events.parquet"), **about
        )


@dataclass
class Account:
    """What a source dropped and noticed, on its way to `Records`."""

    flow: list[FlowStep] = field(default_factory=list, init=False)
    counts: dict[str, int] = field(default_factory=dict, init=False)
    notes: list[str] = field(default_factory=list, init=False)
    notices: list[Notice] = field(default_factory=list, init=False)

    def start(self, unit: Counted, step: str, rows: int) -> RowFilter:
        """Count these rows as read. What the filter drops of them is counted too."""
        self.flow.append(FlowStep(unit, step, rows))
        return RowFilter(unit, rows, self.flow)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def count(self, name: str, rows: SupportsInt) -> None:
        if int(rows):
            self.counts[name] = self.counts.get(name, 0) + int(rows)

    def warn(self, kind: str, text: str, count: SupportsInt | None = None) -> None:
        """Nothing is said about a count of 0. Counts of the same warning add up."""
        if count is None:
            self.notices.append(Notice(kind, text))
        elif int(count):
            total = int(count) + sum(n.count or 0 for n in self.notices if n.text == text)
            self.notices = [n for n in self.notices if n.text != text] + [Notice(kind, text, total)]

    def records(self, people: pd.DataFrame, events: pd.DataFrame, **about: Any) -> Records:
        """``about`` holds the fields of `Records` that are no part of the account."""
        counts = {name: int(count) for name, count in self.counts.items()}
        flow = merged(self.flow)
        return Records(people, events, flow, counts, self.notes, notices=self.notices, **about)


def read_frame(path: StrPath) -> pd.DataFrame:
    """A Parquet file that underdx wrote, with its text left in Arrow."""
    with pq.ParquetFile(path) as file:  # `pq.read_table` would load the dataset library too
        return file.read().to_pandas(types_mapper={pa.string(): TEXT, pa.large_string(): TEXT}.get)


def fingerprint(path: StrPath) -> dict[str, Any]:
    """An input's name, size and checksum. Its location is left out, as reports are shared.

    A folder's checksum is that of the names and checksums of its files.
    """
    file = Path(path)
    if file.is_dir():
        parts = {part.relative_to(file).as_posix(): fingerprint(part) for part in files_under(file)}
        listing = "".join(f"{about['sha256']}  {name}\n" for name, about in parts.items())
        digest = hashlib.sha256(listing.encode()).hexdigest()
        size = sum(about["bytes"] for about in parts.values())
        return {"name": file.name, "bytes": size, "sha256": digest}
    with file.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return {"name": file.name, "bytes": file.stat().st_size, "sha256": digest}
