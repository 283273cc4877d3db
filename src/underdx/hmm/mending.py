"""Histories that a model cannot produce."""

import numpy as np

from underdx.cohort.panel import NEGATIVE, UNTESTED, Panel
from underdx.errors import InputError
from underdx.hmm.posterior import emissions, forward
from underdx.hmm.rates import Rates
from underdx.hmm.specification import Specification


def mend(panel: Panel, specification: Specification) -> tuple[np.ndarray, int]:
    """The (intervals, people) histories without impossible negative tests, and their number.

    With perfect tests, disease cannot pass from none to the late stage in one interval. The last
    negative test of such a history is dropped, until the history is possible.
    """
    histories = np.ascontiguousarray(panel.results.T).copy()
    rates = _possible_moves(specification, panel.intervals)
    suspects, dropped = np.flatnonzero(panel.diagnosis_stage > 1), 0
    while len(suspects):
        evidence = forward(rates, emissions(rates, histories[:, suspects])).evidence
        suspects = suspects[(evidence == 0).any(axis=0)]
        negative = histories[:, suspects] == NEGATIVE
        if not negative.any(axis=0).all():
            raise InputError(
                "model.entry_stage is 0, so nobody enters past the first stage, but some people "
                "are diagnosed at a stage that they had no time to reach. Remove that key."
            )
        histories[panel.intervals - 1 - negative[::-1].argmax(axis=0), suspects] = UNTESTED
        dropped += len(suspects)
    return histories, dropped


def _possible_moves(specification: Specification, intervals: int) -> Rates:
    """Rates that are 0 or 1 only where the specification fixes them so."""
    states = len(specification.stages) + 1
    entry = np.ones((states, 1))
    if specification.entry_stage is None:
        entry[2:] = 0
    found = [0.0, *(0.5 if given is None else given for given in specification.sensitivity)]
    return Rates(
        entry=entry / entry.sum(),
        hazard=np.full((intervals, 1), 0.5),
        progression=np.full((states - 2, 1), 0.5),
        testing=np.full((states, 1), 0.5),
        sensitivity=np.array(found)[:, None],
    )
