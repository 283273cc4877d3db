"""The tests that diagnosed people would have gone on to have, drawn from a fitted model."""

from dataclasses import replace

import numpy as np

from underdx.cohort.panel import NEGATIVE, Panel
from underdx.hmm.chain import Array
from underdx.hmm.model import FittedModel
from underdx.hmm.problem import Problem


def with_later_tests(panel: Panel, model: FittedModel, rng: np.random.Generator) -> Panel:
    """The panel with drawn tests in place of any that are recorded after a diagnosis."""
    visits, layout = panel.visits, model.structure
    assert visits is not None
    first = visits.diagnosing()
    first = first[panel.diagnosed[visits.person[first]]]
    cases, everyone = visits.person[first], np.arange(len(first))
    chain = Problem.rebuild(panel, layout).chain(model.theta, cases)
    diagnosed_in, classes = chain.timeline.results.argmax(axis=0), len(layout.class_sizes)

    joint = np.array([step.filtered for step in chain.forward()])[diagnosed_in, ..., everyone]
    drawn = joint.reshape(len(cases), -1).cumsum(axis=1)[:, :-1] < rng.random((len(cases), 1))
    state, kind = np.divmod(drawn.sum(axis=1), classes)

    def happens(chance: Array) -> np.ndarray:
        return (
            rng.random(len(cases)) < np.broadcast_to(chance, (classes, len(cases)))[kind, everyone]
        )

    def by_state(chances: list[Array]) -> np.ndarray:
        return np.array([happens(chance) for chance in chances])[state, everyone]

    kept = visits.keeping(visits.until_diagnosis() >= 0)
    rows, gap = [(kept.person[:0], kept.day[:0], kept.result[:0])], np.ones(len(cases), dtype=int)
    stages = np.array([each.result for each in layout.states])
    for t in range(1, chain.steps):
        going = (t > diagnosed_in) & (t < chain.timeline.followed)
        for (source, target, _), chance in chain.moves(t):
            state[going & (state == source) & happens(chance)] = target
        gap_odds = None
        if layout.gap_effects:
            table = np.broadcast_to(chain.by_gap[:, 0], (len(chain.by_gap), len(cases)))
            gap_odds = table[np.minimum(gap, len(table) - 1), everyone]
        tested = going & by_state(chain.tested(t, gap_odds))
        stage = stages[state] + by_state([chain.rate(each.overstaged) for each in layout.states])
        result = np.where(by_state(chain.recorded_positive), stage, NEGATIVE).astype(np.int8)
        day = visits.day[first] + (t - diagnosed_in) * panel.width / layout.grid.per_interval
        rows.append((cases[tested], np.minimum(day, visits.end[cases])[tested], result[tested]))
        gap = np.where(tested, 1, gap + going)
    return replace(panel, visits=kept.adding(*map(np.concatenate, zip(*rows, strict=True))))
