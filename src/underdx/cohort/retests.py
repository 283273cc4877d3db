"""Whether a diagnosis is borne out by the next test."""

import numpy as np

from underdx.core.notices import Notice

MANY_REVERT, FEW_RETESTED = 0.2, 30
ADDED = 1 / 3  # a usual share of the corrected diagnoses, for ranking this doubt before any fit


def may_not_last(person: np.ndarray, negative: np.ndarray) -> list[Notice]:
    """From the tests after a diagnosis, sorted by person and day, with a day's positives first."""
    retests = negative[np.diff(person, prepend=-1) != 0]
    retested, reverted = len(retests), int(retests.sum())
    if retested < FEW_RETESTED or reverted <= MANY_REVERT * retested:
        return []
    text = (
        "The condition may not last: of {of} people who were tested again after their diagnosis, "
        "{count} were next negative. Unless treatment explains that, more tests would also find "
        "more passing results, and those count as missed diagnoses. Report the share that is "
        "lasting disease, which `model.structure: auto` estimates, or require a second positive."
    )
    effect = ADDED * reverted / retested
    return [Notice("may_not_last", text, reverted, effect=effect, of=retested)]
