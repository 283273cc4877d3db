"""Follow-up that ends with a test: a last visit, or the diagnosis of a survival table."""

import numpy as np

from underdx.cohort.visits import Visits

SAME_DAY = 1.0  # `end` may be the day after the event
MANY = 0.5
ENDS_AT_DIAGNOSIS = (
    "Follow-up ends on the day of diagnosis for most diagnosed people, as in a survival table. "
    "So that they do not drop out of the prevalence, each was given the end of somebody who was "
    "followed for longer. If you can, set end to the day on which the records end."
)
ENDS_AT_A_TEST = (
    "Most people who leave early do so on the day of a test, so leaving may depend on the disease. "
    "The correction has been least accurate in such cohorts. If you can, set end to the day on "
    "which the records end, and not to the last visit."
)
MANY_LEAVE = 0.1  # of the cohort


def ends_at_a_test(visits: Visits, undiagnosed_and_alive: np.ndarray) -> bool:
    leaves = undiagnosed_and_alive & np.isfinite(visits.end)
    last = visits.person[visits.day >= visits.end[visits.person] - SAME_DAY]
    return bool(
        leaves.sum() > MANY_LEAVE * len(leaves) and leaves[last].sum() > MANY * leaves.sum()
    )


def cut_at_diagnosis(
    follow_up: np.ndarray, diagnosis: np.ndarray, negative_to_end: np.ndarray
) -> np.ndarray:
    """The people whose ``end`` only repeats their day of diagnosis.

    Follow-up may truly end at a last visit, but then it does so about as often for a negative test.
    ``negative_to_end`` holds the days from each negative test to the end of that follow-up.
    """
    cases = np.isfinite(diagnosis)
    cut = cases & (follow_up <= diagnosis + SAME_DAY)
    usual = (negative_to_end <= SAME_DAY).mean() if len(negative_to_end) else 0.0
    share = cut.sum() / max(cases.sum(), 1)
    return cut & (share > usual + MANY * (1 - usual))


def carried_on(
    follow_up: np.ndarray, died: np.ndarray, cut: np.ndarray, weight: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Follow-up and death, with those of the ``cut`` taken from people who were followed longer.

    Each gets a quantile of the Kaplan-Meier distribution of the ends after their own day. The
    quantiles are spread evenly, so that no seed is needed.
    """
    order = np.lexsort((cut, follow_up))
    share = np.ones(len(order)) if weight is None else weight[order] / weight.max()
    staying = np.cumprod(1 - share * ~cut[order] / share[::-1].cumsum()[::-1])
    places = np.flatnonzero(cut[order])
    quantile = (np.arange(1, len(places) + 1) * (np.sqrt(5) - 1) / 2) % 1
    donor = np.searchsorted(-staying, -staying[places] * quantile)
    # Past the last known end, a person is taken to stay.
    ends, deaths = np.append(follow_up[order], np.inf), np.append(died[order], False)
    follow_up, died = follow_up.astype(float), died.copy()
    follow_up[order[places]], died[order[places]] = ends[donor], deaths[donor]
    return follow_up, died
