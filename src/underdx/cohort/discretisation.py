"""The selected people, with nothing missing, as a people by intervals array."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from underdx.cohort.panel import ENDED, NEGATIVE, UNTESTED, Panel
from underdx.cohort.selection import Completed, Selection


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
    return Panel(
        people["id"].to_numpy(object),
        completed.covariates,
        results,
        followed,
        people["died"].to_numpy(),
        tuple(stage["name"] for stage in stages),
        timing.interval_months,
    )
