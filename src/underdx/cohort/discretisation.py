"""The selected people, with nothing missing, as a people by intervals array."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from underdx.cohort.panel import ENDED, NEGATIVE, UNTESTED, Panel
from underdx.cohort.selection import Completed, Selection
from underdx.cohort.visits import UNSTAGED


def discretise(
    selection: Selection, completed: Completed, stages: Sequence[Mapping[str, Any]]
) -> Panel:
    people, tests, timing = selection.people, selection.tests, selection.timing
    followed, diagnosed_in = people["followed"].to_numpy(), people["diagnosed_in"].to_numpy()
    last = np.where(diagnosed_in > 0, diagnosed_in, followed)
    at_risk = np.arange(timing.intervals) < last[:, None]
    results = np.where(at_risk, np.int8(UNTESTED), np.int8(ENDED))
    results[tests["person"], tests["interval"] - 1] = NEGATIVE
    grouped = np.array([k for k, stage in enumerate(stages, 1) for _ in stage["results"]])
    cases = np.flatnonzero(diagnosed_in)
    results[cases, diagnosed_in[cases] - 1] = grouped[completed.stage[cases] - 1]
    if visits := selection.visits:
        at_diagnosis = results.max(axis=1)[visits.person]
        staged = np.r_[NEGATIVE, grouped][np.maximum(visits.result, 0)]
        staged = np.where(visits.result == UNSTAGED, at_diagnosis, staged)
        visits = replace(visits, result=staged.astype(np.int8))
    absent = selection.covariates.isna()
    return Panel(
        people["id"].to_numpy(object),
        completed.covariates,
        results,
        followed,
        people["died"].to_numpy(),
        tuple(stage["name"] for stage in stages),
        timing.interval_months,
        visits,
        timing.exact,
        absent.loc[:, absent.any()] if absent.any(axis=None) else None,
        weights=selection.weights,
    )
