"""Who is in the cohort, and which of their events count."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from underdx.cohort.eligibility import apply_eligibility
from underdx.cohort.follow_up import (
    ENDS_AT_A_TEST,
    ENDS_AT_DIAGNOSIS,
    carried_on,
    cut_at_diagnosis,
    ends_at_a_test,
)
from underdx.cohort.retests import may_not_last
from underdx.cohort.sampling import NO_WEIGHT, given_weights, heavy_weights, scaled
from underdx.cohort.time_scale import time_scale_notices
from underdx.cohort.timing import Timing
from underdx.cohort.visits import UNSTAGED, Visits
from underdx.core.errors import InputError
from underdx.core.notices import Notice
from underdx.core.storage import StrPath, read_json, write_json, write_parquet
from underdx.records import model
from underdx.records.grading.results import NEGATIVE, UNKNOWN, meanings
from underdx.records.model import FlowStep, Records, RowFilter, read_frame

VERSION = 4  # 3 added the excluded people, and 4 the weights
_FRAMES = ("people", "covariates", "tests")
_STEP = "step of exclusion"
PREVALENT = "Diagnosed at or before the start"


@dataclass(frozen=True)
class Selection:
    """People are sorted by id, so that no result depends on the order of a file's rows."""

    # id, followed, died, diagnosed_in (an interval, or 0), result (a category, missing if none),
    # and weight if the people have unequal sampling weights
    people: pd.DataFrame
    covariates: pd.DataFrame  # with missing values
    tests: pd.DataFrame  # person (a row of people), interval: each holds a negative test; sorted
    flow: list[FlowStep]
    counts: dict[str, int]
    timing: Timing
    visits: Visits | None = None  # its stages are the finest ones
    notices: list[Notice] = field(default_factory=list)  # from the source
    # The covariates of the people who were dropped, indexed by the step that dropped each
    excluded: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def weights(self) -> np.ndarray | None:
        return self.people["weight"].to_numpy() if "weight" in self.people else None

    def save(self, folder: StrPath) -> None:
        for name in _FRAMES:
            write_parquet(Path(folder) / f"{name}.parquet", getattr(self, name))
        write_parquet(Path(folder) / "excluded.parquet", self.excluded.reset_index(names=_STEP))
        about = {
            "flow": [asdict(step) for step in self.flow],
            "counts": self.counts,
            "notices": [asdict(notice) for notice in self.notices],
            "timing": asdict(self.timing),
            "results": list(self.people["result"].cat.categories),
        }
        write_json(Path(folder) / "selection.json", "selection", about, VERSION)
        if self.visits:
            self.visits.save(folder)

    @classmethod
    def load(cls, folder: StrPath) -> Self:
        about = read_json(Path(folder) / "selection.json", "selection", VERSION)
        people, covariates, tests = (read_frame(Path(folder) / f"{n}.parquet") for n in _FRAMES)
        people["result"] = people["result"].cat.set_categories(about["results"])
        flow = [FlowStep(**step) for step in about["flow"]]
        timing = Timing(**about["timing"])
        notices = [Notice(**notice) for notice in about.get("notices", [])]
        covariates, visits = covariates.reindex(people.index), Visits.load(folder)
        found = cls(people, covariates, tests, flow, about["counts"], timing, visits, notices)
        if (path := Path(folder) / "excluded.parquet").exists():  # from version 3
            found = replace(found, excluded=read_frame(path).set_index(_STEP).rename_axis(None))
        return found


@dataclass(frozen=True)
class Completed:
    """What imputation makes of a selection."""

    covariates: pd.DataFrame
    stage: np.ndarray  # (people,) 1 for the first of the finest stages; 0 without a diagnosis

    def save(self, folder: StrPath) -> None:
        write_parquet(Path(folder) / "covariates.parquet", self.covariates)
        write_parquet(Path(folder) / "stages.parquet", pd.DataFrame({"stage": self.stage}))

    @classmethod
    def load(cls, folder: StrPath) -> Self:
        stages = read_frame(Path(folder) / "stages.parquet")
        covariates = read_frame(Path(folder) / "covariates.parquet").reindex(stages.index)
        return cls(covariates, stages["stage"].to_numpy())


def select(
    records: Records,
    covariates: Sequence[str],
    eligibility: Mapping[str, Any],
    stages: Sequence[Mapping[str, Any]],
    timing: Timing,
    weights: str | None = None,
) -> Selection:
    """Find each person's diagnosis, then drop people, then events, and count every step."""
    for name in covariates:
        if name not in records.people:
            raise InputError(
                f"The study's config names the covariate '{name}', which the people do not have. "
                "Correct the name."
            )
    people, results, flow = by_id(records.people), meanings(stages), list(records.flow)
    person, time, result, of_day = _distinct_events(records.events, people["id"], results, flow)
    start, end = people["start"].to_numpy(), people["end"].to_numpy()
    days, follow_up = time - start[person], end - start
    del time
    ended = days > follow_up[person]

    # Events are sorted by person, time and then later stage first.
    positive = np.flatnonzero((result != NEGATIVE) & ~ended)
    first = positive[np.diff(person[positive], prepend=-1) != 0]
    diagnosis = np.full(len(people), np.inf)
    diagnosis[person[first]] = days[first]
    stage = np.full(len(people), -1)
    stage[person[first]] = result[first] - UNKNOWN

    # The people.
    cohort = _Exclusions(len(people), flow)
    cohort.drop(model.END_BEFORE_START, follow_up < 0)
    apply_eligibility(people, eligibility, cohort)
    weight = np.ones(len(people))
    if weights:
        weight = given_weights(people, weights, cohort.kept & (diagnosis > 0))
    cohort.drop(PREVALENT, diagnosis <= 0)
    if weights and not weight[cohort.kept].all():
        cohort.drop(NO_WEIGHT, weight == 0)

    negative, died = result == NEGATIVE, people["died"].to_numpy(bool, copy=True)
    inside, notices = cohort.kept, list(records.notices)
    if records.unit_assumed:
        notices += time_scale_notices(days, follow_up, timing.horizon)
    to_end = (follow_up[person] - days)[negative & inside[person] & ~ended & (days > 0)]
    cut = cut_at_diagnosis(follow_up, np.where(inside & ~died, diagnosis, np.inf), to_end)
    if cut.any():
        notices.append(Notice("ends_at_diagnosis", ENDS_AT_DIAGNOSIS))
        follow_up = follow_up.astype(float)
        follow_up[inside], died[inside] = carried_on(
            follow_up[inside], died[inside], cut[inside], weight[inside]
        )
    died &= timing.interval(follow_up) <= timing.intervals
    followed = timing.followed(follow_up, died, diagnosis)
    # Those who die so soon stay in: they are known non-cases, just as early cases are known cases.
    too_short = "Not followed" if timing.exact else "Followed for less than half an interval"
    cohort.drop(too_short, (followed == 0) & ~died)

    # Their events. `visit` marks the first of each day up to the horizon, washout or not.
    interval, until_diagnosis = timing.interval(days), diagnosis[person] - days
    diagnosed_in = timing.interval(diagnosis)
    later_positive = ~negative
    later_positive[first] = False
    events = RowFilter("events", len(person), flow)
    events.drop("Person is excluded", ~cohort.kept[person])
    events.drop("After the end of follow-up", ended)
    before = events.kept & negative & (days <= 0)
    events.drop("At or before the start", days <= 0)
    later = events.kept & (until_diagnosis < 0) & (diagnosed_in <= timing.intervals)[person]
    notices += may_not_last(person[later], negative[later])
    events.drop("After the horizon", interval > timing.intervals)
    visit = events.kept.copy()
    visit[1:] &= (person[1:] != person[:-1]) | (days[1:] != days[:-1])
    events.drop("In a last interval that is too short", interval > followed[person])
    events.drop("Positive result after the diagnosis", later_positive)
    events.drop("Negative test after the diagnosis", negative & (until_diagnosis < 0))
    events.drop("Negative test in the washout", negative & (until_diagnosis < timing.washout))
    in_last = negative & (interval == diagnosed_in[person])
    # The steps above drop an interval's last tests, never its first, except at the start.
    repeated = np.zeros(len(person), dtype=bool)
    repeated[1:] = (person[1:] == person[:-1]) & (interval[1:] == interval[:-1])
    if timing.exact:
        events.drop("Negative test on the day of the diagnosis", negative & (until_diagnosis == 0))
    else:
        events.drop("Negative test in the interval of the diagnosis", in_last)
        events.drop("Further negative test in an interval", negative & repeated)

    # What is left, with people numbered afresh.
    diagnosed = diagnosed_in <= timing.intervals
    table = pd.DataFrame(
        {
            "id": people["id"],
            "followed": followed,
            "died": died,
            "diagnosed_in": np.where(diagnosed, diagnosed_in, 0).astype(np.int16),
            "result": pd.Categorical.from_codes(np.where(diagnosed, stage, -1), results[UNKNOWN:]),
        }
    )
    row = np.cumsum(cohort.kept, dtype=np.int32) - 1
    tested = events.kept & negative & ~in_last & ~repeated
    tests = {"person": row[person[tested]], "interval": interval[tested].astype(np.int16)}
    earlier = np.full(len(people), np.nan)
    np.fmin.at(earlier, person[before], -days[before])
    optional = {name: each[visit] for name, each in of_day.items()}
    if "value" in of_day:
        measured = np.flatnonzero(before & ~np.isnan(of_day["value"]))
        last = measured[np.diff(person[measured], append=-1) != 0]
        earlier_value = np.full(len(people), np.nan)
        earlier_value[person[last]] = of_day["value"][last]
        optional["earlier_value"] = earlier_value[cohort.kept]
    codes = np.array([NEGATIVE, UNSTAGED, *range(1, len(results) - 1)], dtype=np.int16)
    visits = Visits(
        row[person[visit]],
        days[visit].astype(float),
        codes[result[visit]],
        timing.end(follow_up, died)[cohort.kept],
        earlier[cohort.kept],
        timing.washout,
        follows_cases=not cut.any(),
        **optional,
    )
    if ends_at_a_test(visits, (~diagnosed & ~died)[cohort.kept]):
        notices.append(Notice("ends_at_a_test", ENDS_AT_A_TEST))
    kept = people.loc[cohort.kept, list(covariates)].reset_index(drop=True)
    for name in kept.select_dtypes("category"):
        kept[name] = kept[name].cat.remove_unused_categories()
    table = table[cohort.kept].reset_index(drop=True)
    if (sampled := scaled(weight[cohort.kept], diagnosed[cohort.kept])) is not None:
        table["weight"] = sampled
        notices += heavy_weights(sampled, diagnosed[cohort.kept])
    counts = dict(records.counts)
    excluded = people.loc[~cohort.kept, list(covariates)].set_axis(cohort.steps[~cohort.kept])
    return Selection(
        table, kept, pd.DataFrame(tests), flow, counts, timing, visits, notices, excluded
    )


class _Exclusions(RowFilter):
    """Also remembers which step dropped each person."""

    def __init__(self, people: int, flow: list[FlowStep]) -> None:
        super().__init__("people", people, flow)
        self.steps = np.empty(people, dtype=object)

    def drop(self, step: str, rows: np.ndarray) -> None:
        self.steps[rows & self.kept] = step
        super().drop(step, rows)


def by_id(people: pd.DataFrame) -> pd.DataFrame:
    """Shorter ids first, which puts 9 before 10."""
    ids = pa.array(people["id"], pa.large_string())
    keys = pa.table({"length": pc.utf8_length(ids), "id": ids})
    order = pc.sort_indices(keys, [("length", "ascending"), ("id", "ascending")])
    return people.iloc[order.to_numpy()].reset_index(drop=True)


def _distinct_events(
    events: pd.DataFrame, ids: pd.Series, results: list[str], flow: list[FlowStep]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The person's row, time and result of each event, sorted, with later stages first.

    Last come the optional columns, in which each event has the entry of that person's whole day.
    """
    text = pa.large_string()
    found = pc.index_in(pa.array(events["id"], text), pa.array(ids, text))
    person = np.asarray(found.fill_null(-1))
    result = pd.Categorical(events["result"], results).codes
    if (result < 0).any():
        raise InputError(
            f"The events have the result '{events['result'][result < 0].iloc[0]}', which is in "
            "none of the stages. Add it to the config key stages."
        )
    time, times = pd.factorize(events["time"].to_numpy(), sort=True)
    row_filter = RowFilter("events", len(events), flow)
    if (time < 0).any():
        row_filter.drop(model.UNDATED, time < 0)
    row_filter.drop("Person is excluded", person < 0)
    # One integer key sorts ten million events several times faster than three keys do.
    shape = (max(len(ids), 1), max(len(times), 1), len(results))
    kept = row_filter.kept
    keys = np.ravel_multi_index((person[kept], time[kept], len(results) - 1 - result[kept]), shape)
    optional = {name: events[name].to_numpy()[kept] for name in model.OPTIONAL if name in events}
    if optional:
        order = keys.argsort()
        keys = keys[order]
    else:
        keys.sort()
    new = np.diff(keys, prepend=-1) != 0
    distinct = keys[new]
    if optional:
        opens = np.diff(keys // len(results), prepend=-1) != 0
        day, first = np.cumsum(opens[new]) - 1, np.flatnonzero(opens)
        optional = {name: _by_day(each[order], first)[day] for name, each in optional.items()}
    flow.append(FlowStep("events", "Duplicate of another event", len(keys) - len(distinct)))
    person, time, reversed_result = np.unravel_index(distinct, shape)
    result = (len(results) - 1 - reversed_result).astype(np.int16)
    return person.astype(np.int32), times[time], result, optional


def _by_day(cells: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Any mark counts. Values give their midpoint, which no repeated or reordered row can move."""
    if cells.dtype != float:
        return np.logical_or.reduceat(cells, first)
    return np.fmin.reduceat(cells, first) / 2 + np.fmax.reduceat(cells, first) / 2
