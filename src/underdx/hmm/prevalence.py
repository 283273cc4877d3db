"""Diagnosed and undiagnosed disease over time: the paper's figure 3."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.hmm.model import FittedModel
from underdx.hmm.posterior import batches, smoothed
from underdx.hmm.problem import Problem

STATUSES = ("diagnosed", "undiagnosed")


def prevalence(
    model: FittedModel, problem: Problem, panel: Panel, groups: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """Among the people still followed. A diagnosed person stays at their stage at diagnosis."""
    stages = np.arange(1, len(panel.stages) + 1)[:, None]
    counts = np.zeros((len(STATUSES), panel.intervals, len(stages), len(groups)))
    people = np.zeros((panel.intervals, len(groups)))
    for batch in batches(len(panel), panel.intervals):
        histories = problem.histories[:, batch]
        members = np.column_stack([mask[batch] for mask in groups.values()]).astype(float)
        followed = np.arange(panel.intervals)[:, None] < panel.followed[batch]
        found = np.maximum.accumulate(histories, axis=0)[:, None]
        hidden = smoothed(model.structure.rates(model.theta, problem.matrix[:, batch]), histories)
        counts[0] += ((found == stages) & followed[:, None]) @ members
        counts[1] += (hidden[:, 1:] * ((found <= 0) & followed[:, None])) @ members
        people += followed @ members
    return pd.DataFrame(
        {
            "group": group,
            "interval": t + 1,
            "months": (t + 1) * panel.interval_months,
            "people": int(people[t, g]),
            "stage": stage,
            "status": status,
            "count": counts[s, t, k, g],
            "share": counts[s, t, k, g] / people[t, g],
        }
        for g, group in enumerate(groups)
        for t in np.flatnonzero(people[:, g])
        for s, status in enumerate(STATUSES)
        for k, stage in enumerate(panel.stages)
    )
