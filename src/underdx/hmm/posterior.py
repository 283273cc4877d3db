"""What a history says about the hidden stage (supplement 1.1 and 1.2a).

Histories are (intervals, people), and probabilities are (intervals, states, people).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from underdx.cohort.panel import ENDED, NEGATIVE, UNTESTED
from underdx.hmm.rates import Rates


class Forward(NamedTuple):
    predicted: np.ndarray  # the state, given the results before this interval
    filtered: np.ndarray  # the state, given the results up to this interval
    evidence: np.ndarray  # (intervals, people): this result, given those before it

    @property
    def log_likelihood(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self.evidence).sum(axis=0)


def batches(people: int, intervals: int) -> Iterator[slice]:
    """Slices of people small enough for their probabilities to stay in cache."""
    size = max(256, 40_000 // intervals)
    return (slice(first, first + size) for first in range(0, people, size))


def emissions(rates: Rates, histories: np.ndarray) -> np.ndarray:
    """The chance of each recorded result in each state: equations 2 and 11."""
    untested, negative, ended = (histories == code for code in (UNTESTED, NEGATIVE, ENDED))
    chance = np.empty((len(histories), len(rates.testing), histories.shape[1]))
    for state, (tested, found) in enumerate(zip(rates.testing, rates.sensitivity, strict=True)):
        chance[:, state] = np.where(untested, 1 - tested, ended)
        np.copyto(chance[:, state], tested * (1 - found), where=negative)
        if state:
            np.copyto(chance[:, state], tested * found, where=histories == state)
    return chance


def advance(rates: Rates, interval: int, state: np.ndarray) -> np.ndarray:
    """Carry the state of the interval before into this one: equation 1."""
    carried = np.zeros_like(state)
    for k, chance in enumerate((rates.hazard[interval], *rates.progression)):
        carried[k] += state[k] * (1 - chance)
        carried[k + 1] = state[k] * chance
    carried[-1] += state[-1]
    return carried


def forward(rates: Rates, emitted: np.ndarray) -> Forward:
    """S1.7 to S1.11. An impossible history has evidence 0."""
    predicted, filtered = np.empty_like(emitted), np.empty_like(emitted)
    evidence = np.empty((len(emitted), emitted.shape[2]))
    for t in range(len(emitted)):
        predicted[t] = advance(rates, t, filtered[t - 1]) if t else rates.entry
        joint = predicted[t] * emitted[t]
        evidence[t] = joint.sum(axis=0)
        filtered[t] = joint / np.where(evidence[t] > 0, evidence[t], 1)
    return Forward(predicted, filtered, evidence)


def backward(rates: Rates, emitted: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """The chance of the later results in each state, over their chance given the past."""
    later = np.ones_like(emitted)
    for t in range(len(emitted) - 1, 0, -1):
        ahead = emitted[t] * later[t] / evidence[t]
        for k, chance in enumerate((rates.hazard[t], *rates.progression)):
            later[t - 1, k] = (1 - chance) * ahead[k] + chance * ahead[k + 1]
        later[t - 1, -1] = ahead[-1]
    return later


def smoothed(rates: Rates, histories: np.ndarray) -> np.ndarray:
    """The state given the whole history (S1.16). Past its end, the chain runs on unobserved."""
    emitted = emissions(rates, histories)
    past = forward(rates, emitted)
    return past.filtered * backward(rates, emitted, past.evidence)
