"""A cohort as its records would be if some tests had not happened."""

from dataclasses import replace

import numpy as np

from underdx.cohort.panel import Panel

# Testing goes on as before a diagnosis if its rate stays within this factor.
ALIKE = 2.5


def with_tests_hidden(panel: Panel, kept: np.ndarray, rng: np.random.Generator) -> Panel:
    """Each person keeps each test with their chance in ``kept``.

    If the diagnosing test goes, the next positive test that stays is the diagnosis.
    """
    assert panel.visits is not None
    return with_only(panel, rng.random(len(panel.visits.day)) < kept[panel.visits.person])


def with_only(panel: Panel, tests: np.ndarray) -> Panel:
    """The panel that these rows of its visits would have given."""
    assert panel.visits is not None
    visits = panel.visits.keeping(tests)
    results = visits.histories(panel.width, panel.intervals, panel.followed)
    return replace(panel, visits=visits, results=np.ascontiguousarray(results.T))


def spread_draws(rng: np.random.Generator, *keys: np.ndarray) -> np.ndarray:
    """A uniform draw for each row. Rows that share their keys get evenly spaced ones.

    A barrier then hides a test from just its share of a person's copies, whatever the seed.
    """
    order = np.lexsort((rng.random(len(keys[0])), *keys))
    opens = np.any([np.diff(key[order], prepend=np.nan) != 0 for key in keys], axis=0)
    first, group = np.flatnonzero(opens), np.cumsum(opens) - 1
    place = np.arange(len(order)) - first[group] + rng.random(len(first))[group]
    draws = np.empty(len(order))
    draws[order] = place / np.bincount(group)[group]
    return draws


def go_on_after_diagnosis(panel: Panel) -> bool:
    """Whether the tests after an early diagnosis can stand for those that it would have replaced.

    They cannot if the records stop there, or if the diagnosis sets off much closer monitoring.
    """
    if panel.visits is None or not panel.visits.follows_cases:
        return False
    ((before, after),) = panel.visits.tests_a_year(panel.horizon, [panel.diagnosis_stage == 1])
    return bool(before / ALIKE < after < before * ALIKE)
