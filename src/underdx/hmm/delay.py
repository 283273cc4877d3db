"""How long people live with undiagnosed disease, and how late they are found.

The state in a step stands for the middle of that step, which is also when its tests happen on
average. So a step counts in full if it ends undiagnosed, and by half if it holds the diagnosis.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from underdx.cohort.panel import ENDED, UNTESTED, Panel
from underdx.hmm.chain import Array, Chain
from underdx.hmm.counterfactual import Imputer
from underdx.hmm.diagnosis import added_chance
from underdx.hmm.layout import Layout
from underdx.hmm.model import FittedModel
from underdx.hmm.posterior import backward

MEASURES = ("months", "months_reference", "months_extra", "late", "late_reference", "months_early")


class Course(NamedTuple):
    """Each person's expectations, given their record, up to their diagnosis, death or the horizon.

    Times are in steps. ``reference`` marks what the reference group's testing would have given.
    """

    ill: np.ndarray  # the chance of having had the disease
    waited: np.ndarray
    waited_reference: np.ndarray
    found_reference: np.ndarray
    late_reference: np.ndarray  # the chance of being found at a late stage
    leaving_early: np.ndarray  # one over the mean time in the stages before the late one


def delay(
    imputer: Imputer,
    model: FittedModel,
    weight: np.ndarray,
    groups: Mapping[str, np.ndarray],
    add_tests: bool = True,
) -> np.ndarray:
    """(MEASURES, groups), averaged over the model's structures. NaN if a group has no weight.

    ``weight`` is each person's weight for censoring, so that those who stay stand for leavers.
    Without ``add_tests``, the reference's measures only repeat the others, in half the time.
    """
    panel, counted = imputer.panel, np.flatnonzero(weight > 0)
    each = np.zeros((len(Course._fields), len(panel)))
    for member in model.members:
        problem, presented = imputer.prepare(member.structure)
        step = panel.interval_months / member.structure.grid.per_interval
        units = np.array([1, step, step, 1, 1, 1 / step])[:, None]
        for changed in (False, True):
            rows = counted[(imputer.differs[counted] & add_tests) == changed]
            for batch in problem.batches(len(rows)):
                people = rows[batch]
                own = problem.chain(member.theta, people)
                reference = problem.chain(member.theta, people, presented) if changed else None
                each[:, people] += member.weight * units * np.array(course(own, reference))
    # As in the corrected outcome, the rehearsal scales the hidden cases. No chance passes 1.
    hidden = each[:-1, ~panel.diagnosed]
    most = np.maximum(Course(*each).ill, Course(*each).found_reference)[~panel.diagnosed]
    each[:-1, ~panel.diagnosed] = hidden * model.shrinkage / np.maximum(model.shrinkage * most, 1)
    mine = Course(*each)
    with np.errstate(divide="ignore", invalid="ignore"):
        early = np.where(mine.ill > 0, mine.ill / mine.leaving_early, 0)
        rows = np.array([*mine[:-1], early, panel.diagnosed, found_late(panel, model)]) * weight
        ill, waited, theirs, found, late, early, recorded, recorded_late = np.transpose(
            [rows @ mask for mask in groups.values()]
        )
        times = np.array([waited, theirs, waited - theirs]) / ill
        return np.array([*times, recorded_late / recorded, late / found, early / ill])


def found_late(panel: Panel, model: FittedModel) -> np.ndarray:
    return panel.diagnosis_stage >= _late_from(model.structure)


def course(own: Chain, reference: Chain | None) -> Course:
    """Of people tested as recorded, and with the tests added that ``reference`` would bring."""
    layout, timeline, steps = own.layout, own.timeline, own.steps
    results, states = timeline.results, range(len(layout.states))
    sick = [k for k in states if layout.stage_of[k] > 0]
    well = [k for k in states if k not in sick]
    past = list(own.forward())
    later = backward(own, [step.evidence for step in past])
    inverse = [1 / step.evidence for step in past]
    at_risk, positive = results != ENDED, results > 0
    is_last = np.arange(steps)[:, None] == timeline.followed - 1
    length = at_risk * np.where(is_last, timeline.share, 1)

    def chance(parts: list[Array], t: int, among: list[int]) -> Array:
        return _total(parts[k] * later[t][k] for k in among)

    ill_in = np.array([chance(past[t].filtered, t, sick) for t in range(steps)])
    waited = (ill_in * length * (1 - positive / 2)).sum(axis=0)

    # Disease can clear, so the ill are all but those who were well in every step.
    last, never, ill = at_risk.sum(axis=0) - 1, own.start(), np.zeros(results.shape[1])
    for t in range(steps):
        moved = own.move(t, never)
        never = [moved[k] * own.emitted[k][t] * inverse[t] if k in well else 0.0 for k in states]
        if t == steps - 1:
            # Half a step lies between the last state and the horizon.
            spared = 1 - own.hazard[t] / 2 * ~(positive[t] | timeline.died)
            never = [part * spared for part in never]
        if (last == t).any():
            ill += (last == t) * np.maximum(1 - chance(never, t, well), 0)

    late_from = _late_from(layout)
    leaving = np.broadcast_to(_leaving_early(own), ill.shape)
    if reference is None:
        recorded = results.max(axis=0)
        return Course(ill, waited, waited, recorded > 0, recorded >= late_from, leaving)

    gained = [added * (results == UNTESTED)[:, None] for added in added_chance(own, reference)]
    looks_late = [
        (state.result >= late_from) + (state.result + 1 == late_from) * own.rate(state.overstaged)
        for state in layout.states
    ]
    undiagnosed, (theirs, found, late) = own.start(), np.zeros((3, len(ill)))
    for t in range(steps):
        moved = own.move(t, undiagnosed)
        here = [moved[k] * own.emitted[k][t] * inverse[t] for k in states]
        finds = [here[k] * (positive[t] + gained[k][t]) for k in states]
        undiagnosed = [here[k] - finds[k] for k in states]
        first = [finds[k] * later[t][k] for k in states]
        now = _total(first)
        added_late = _total(first[k] * looks_late[k] for k in states)
        found += now
        late += np.where(positive[t], now * (results[t] >= late_from), added_late)
        ending = _total(first[k] for k in sick)
        theirs += length[t] * (chance(undiagnosed, t, sick) + ending / 2)
    return Course(ill, waited, theirs, found, late, leaving)


def _total(by_state: Iterable[Array]) -> Array:
    """Over states and classes."""
    return reduce(add, by_state).sum(axis=0)


def _late_from(layout: Layout) -> int:
    return layout.specification.stages.index(layout.specification.late_from) + 1


def _leaving_early(chain: Chain) -> np.ndarray:
    """One over the mean steps from the first stage until the disease is late or has cleared.

    This is the sojourn time of somebody who is neither diagnosed nor dies.
    """
    stage, count = np.array(chain.layout.stage_of), len(chain.layout.states)
    late = stage >= _late_from(chain.layout)
    early, t = np.flatnonzero((stage > 0) & ~late), min(1, chain.steps - 1)
    shares = chain.start()[0]
    moved = [chain.move(t, list(np.eye(count)[k])) for k in early]
    staying = np.array([[row[k] + 0 * shares for row in moved] for k in early]).T
    # The tiny surplus keeps a stage that never ends finite.
    leaving = np.eye(len(early)) * (1 + 1e-9) - staying
    steps = np.linalg.solve(leaving, np.ones(len(early)))[..., 0].T
    rate = 1 / (steps * shares).sum(axis=0)
    # If a new case can be late at once, the chain is one in continuous time, seen step by step.
    # If not, each case's first step makes up for the stays that were too short to be seen.
    skips = np.any([np.any(chain.move(t, chain.start())[k]) for k in np.flatnonzero(late)])
    return -np.log1p(-np.minimum(rate, 1 - 1e-9)) if skips else rate
