"""Diagnosed and undiagnosed disease over time: the paper's figure 3."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from underdx.cohort.panel import ENDED, Panel
from underdx.hmm.model import FittedModel
from underdx.hmm.posterior import filtered, smoothed
from underdx.hmm.problem import Problem

STATUSES = ("diagnosed", "undiagnosed")


def prevalence(
    model: FittedModel, problem: Problem, panel: Panel, groups: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """At each interval's end, among those still followed. Cases keep their stage at diagnosis.

    ``people`` and ``count`` are those of the sample, and ``share`` is weighted.
    """
    stages = np.arange(1, len(panel.stages) + 1)[:, None]
    counts = np.zeros((len(STATUSES), panel.intervals, len(stages), 2 * len(groups)))
    people = np.zeros((panel.intervals, 2 * len(groups)))
    ends = np.arange(1, panel.intervals + 1) * model.structure.grid.per_interval - 1
    for batch in problem.batches():
        chain = problem.chain(model.theta, batch)
        members = np.column_stack([mask[batch] for mask in groups.values()]).astype(float)
        members = np.hstack([members, members * problem.weights[batch, None]])
        followed = ends[:, None] < chain.timeline.followed
        found = np.maximum.accumulate(chain.timeline.results, axis=0)[ends, None]
        counts[0] += ((found == stages) & followed[:, None]) @ members
        counts[1] += (smoothed(chain)[ends, 1:] * ((found <= 0) & followed[:, None])) @ members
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
            "share": counts[s, t, k, g + len(groups)] / people[t, g + len(groups)],
        }
        for g, group in enumerate(groups)
        for t in np.flatnonzero(people[:, g])
        for s, status in enumerate(STATUSES)
        for k, stage in enumerate(panel.stages)
    )


def stage_chances(model: FittedModel, panel: Panel, whole_history: bool) -> np.ndarray:
    """(intervals, states, people), at the last step of each interval that was at risk."""
    chances = np.zeros((panel.intervals, len(panel.stages) + 1, len(panel)))
    for member in model.members:
        problem = Problem.rebuild(panel, member.structure)
        ends = np.arange(1, panel.intervals + 1)[:, None] * member.structure.grid.per_interval
        for batch in problem.batches():
            chain = problem.chain(member.theta, batch)
            last = np.minimum(ends, (chain.timeline.results != ENDED).sum(axis=0)) - 1
            by_step = smoothed(chain) if whole_history else filtered(chain)
            chances[..., batch] += member.weight * np.take_along_axis(by_step, last[:, None], 0)
    return chances
