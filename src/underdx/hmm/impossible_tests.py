"""Histories that a model cannot produce."""

from dataclasses import replace

import numpy as np

from underdx.cohort.panel import NEGATIVE, UNTESTED
from underdx.core.errors import InputError
from underdx.hmm.chain import Chain
from underdx.hmm.layout import Layout
from underdx.hmm.timeline import Timeline


def drop_impossible_tests(timeline: Timeline, layout: Layout) -> tuple[Timeline, int]:
    """The histories without impossible negative tests, and the number dropped.

    With perfect tests, disease cannot pass from none to the late stage in one step. The last
    negative test of such a history is dropped, until the history is possible.
    """
    if layout.specification.onset_stage and layout.specification.entry_stage:
        return timeline, 0
    timeline = replace(timeline, results=timeline.results.copy())
    # Rates that are 0 or 1 only where the specification fixes them so.
    names = [p.name for p in layout.parameters if p.block == "baseline"]
    theta = np.array([-3.0 * (n in names and n != "weibull_shape") for n in layout.names])
    average = np.eye(len(layout.features), 1)
    suspects, dropped = np.flatnonzero(timeline.results.max(axis=0) > 1), 0
    for _ in range(layout.grid.steps + 1):  # each round drops a test of every suspect
        if not len(suspects):
            break
        steps = Chain(layout, theta, average, timeline.take(suspects)).forward()
        suspects = suspects[np.any([step.evidence == 0 for step in steps], axis=0)]
        negative = timeline.results[:, suspects] == NEGATIVE
        if not negative.any(axis=0).all():
            raise InputError(
                "model.entry_stage is 0, so nobody enters past the first stage, but some people "
                "are diagnosed at a stage that they had no time to reach. Remove that key."
            )
        timeline.results[len(negative) - 1 - negative[::-1].argmax(axis=0), suspects] = UNTESTED
        dropped += len(suspects)
    return timeline, dropped
