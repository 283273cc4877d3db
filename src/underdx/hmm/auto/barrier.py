"""Hide tests from some people as they seem to be hidden from those outside the reference."""

from typing import NamedTuple

import numpy as np

from underdx.cohort.hiding import with_only
from underdx.cohort.panel import NEGATIVE, Panel
from underdx.cohort.timing import in_widths
from underdx.hmm.chain import Chain
from underdx.hmm.layout import ABSENT
from underdx.hmm.structure import Structure
from underdx.hmm.timeline import Timeline

TRIALS = 4


class Contrast(NamedTuple):
    """What the records show of a barrier, whatever the risk of the people behind it."""

    kept: float  # their rate of negative tests, over that of the others
    later: float  # the odds that a diagnosis of theirs is past the first stage

    @classmethod
    def of(cls, panel: Panel, behind: np.ndarray, others: np.ndarray) -> "Contrast":
        """Each group is given by its people's weights."""
        visits, stage = panel.visits, panel.diagnosis_stage
        assert visits is not None
        tests = np.bincount(visits.person, visits.negatives(), len(panel))
        days, first = np.minimum(visits.end, panel.horizon), visits.diagnosing()
        days[visits.person[first]] = visits.day[first]
        rates = [side @ tests / max(side @ days, 1e-300) for side in (behind, others)]
        later = (behind @ (stage > 1) + 0.5) / (behind @ (stage == 1) + 0.5)
        return cls(float(rates[0] / max(rates[1], 1e-300)), float(later))


def behind_barrier(
    panel: Panel,
    behind: np.ndarray,
    weights: np.ndarray,
    wanted: Contrast,
    model: tuple[Structure, np.ndarray],
    rng: np.random.Generator,
) -> Panel:
    """The barrier has the access and the selection of this ``model``, and the ``wanted`` depth."""
    visits, (structure, theta) = panel.visits, model
    assert visits is not None
    chance = structure.kept[np.maximum(visits.result, visits.result != NEGATIVE)]
    if structure.specification.access > 1:
        grid = structure.grid
        step = np.ceil(in_widths(visits.day, panel.width / grid.per_interval)).astype(int)
        chain = Chain(structure, theta, structure.matrix(panel.covariates), Timeline.blank(grid))
        chance *= _access(chain, len(panel), rng)[np.clip(step, 1, grid.steps) - 1, visits.person]
    draws = np.where(behind[visits.person], rng.random(len(chance)), -1)
    # The share of tests to keep, and how many more in later stages, are found by trial.
    usual = chance[behind[visits.person]].mean()
    level, more = wanted.kept / usual, 1.0
    for _ in range(TRIALS):
        hidden = with_only(panel, draws < chance * level * np.where(visits.result > 1, more, 1))
        found = Contrast.of(hidden, weights * behind, weights * ~behind)
        level *= wanted.kept / max(found.kept, 1e-9)
        more = np.clip(more * (wanted.later / found.later) ** 1.5, 1, 1 / (level * usual))
    return hidden


def _access(chain: Chain, people: int, rng: np.random.Generator) -> np.ndarray:
    """(steps, people): the share of tests that each person's drawn access lets through."""
    layout, state, shares = chain.layout, np.zeros(people, dtype=int), []
    hidden = [0 if s.hidden == ABSENT else chain.rate(s.hidden).max() for s in layout.states]
    for t in range(chain.steps):
        for (source, target, predictor), chance in chain.moves(t):
            if predictor in layout.gated and not layout.stage_of[source]:
                state[(state == source) & (rng.random(people) < chance[0])] = target
        shares.append(1 - np.take(hidden, state))
    return np.array(shares)
