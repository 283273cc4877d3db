"""Whether a diagnosis is borne out by the next test."""

import numpy as np

from underdx.core.notices import Notice

MANY_REVERT, FEW_RETESTED = 0.2, 30


def may_not_last(person: np.ndarray, negative: np.ndarray) -> list[Notice]:
    """From the tests after a diagnosis, sorted by person and day, with a day's positives first."""
    retests = negative[np.diff(person, prepend=-1) != 0]
    retested, reverted = len(retests), int(retests.sum())
    if retested < FEW_RETESTED or reverted <= MANY_REVERT * retested:
        return []
    text = (
        "The condition may not last: of {of} people who were tested again after their diagnosis, "
        "{count} were next negative. Unless treatment explains that, more tests would also find "
        "more passing results, and those count as missed diagnoses. Require a second positive "
        "test, or use `model.structure: auto`, which tells lasting disease from the rest."
    )
    return [Notice("may_not_last", text, reverted, effect=reverted / retested, of=retested)]
