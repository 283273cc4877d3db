"""A made-up cohort with a marker of risk, in which most people are rarely tested."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from underdx.cohort.panel import NEGATIVE
from underdx.core.seeds import stream
from underdx.records.model import NEGATIVE_RESULT
from underdx.simulation.example import INTERVAL_DAYS, INTERVALS
from underdx.simulation.histories import draw_results, draw_states, paper_rates

RARELY_TESTED = 0.7  # the share of people with a = 1
OFTEN, RARELY, LATE = 0.4, 0.05, 0.6  # the chance of a test in an interval


def marker_frames(
    people: int, seed: int, shape: Callable[[pd.DataFrame], pd.Series] | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """People and events. ``truth`` is 1 for a diagnosis under the testing of those with a = 0.

    The log hazard rises with ``x``, with ``a``, and with ``marker`` or a ``shape`` of the table.
    """
    rng = stream(seed, "marker")
    x, a = rng.normal(size=people), (rng.random(people) < RARELY_TESTED).astype(int)
    marker = 0.3 * x + np.sqrt(1 - 0.3**2) * rng.normal(size=people)
    table = pd.DataFrame({"id": np.arange(people), "x": x, "a": a, "marker": marker})
    risk = np.exp(0.3 * x + 0.2 * a + 0.54 * np.asarray(shape(table) if shape else marker))
    hazard = np.tile(np.minimum(0.018 * risk, 0.99), (INTERVALS, 1))
    own, reference = (
        paper_rates(hazard, early, LATE, 0.06, 0.1)
        for early in (np.where(a, RARELY, OFTEN), np.full(people, OFTEN))
    )
    states = draw_states(own, people, rng)
    results, true = (
        draw_results(states, rates.testing, rates.sensitivity, stream(seed, "marker", "tests"))
        for rates in (own, reference)
    )
    person, interval = np.nonzero(results >= NEGATIVE)
    events = {
        "id": person,
        "time": np.round((interval + rng.uniform(0.01, 0.99, len(person))) * INTERVAL_DAYS),
        "result": np.array([NEGATIVE_RESULT, "early", "late"])[results[person, interval]],
    }
    end, truth = np.ceil(INTERVALS * INTERVAL_DAYS), 1.0 * (true.max(axis=1) > 0)
    return table.assign(start=0, end=end, truth=truth), pd.DataFrame(events)
