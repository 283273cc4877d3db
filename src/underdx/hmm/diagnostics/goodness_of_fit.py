"""Observed against expected tests and diagnoses.

Each interval's expectation is conditional on that person's earlier results. Under the model the
differences are then uncorrelated, so their variances add up within any cell.

A sampling weight can depend on the outcome, and then only each person's own difference tells the
variance. ``observed`` still counts the sample's events, and ``expected`` is in the weighted ratio.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from underdx.cohort.panel import ENDED, NEGATIVE
from underdx.cohort.subgroups import EVERYBODY
from underdx.core.notices import SERIOUS, UNMEASURED, Notice, listed
from underdx.hmm.chain import Chain
from underdx.hmm.model import FittedModel
from underdx.hmm.problem import Problem
from underdx.hmm.timeline import Timeline

EVENTS = ("negative_test", "diagnosis")
SINCE_NEGATIVE = ("1", "2", "3", "4", "5+", "never")
# A cell misfits if chance cannot explain it, at this level over all cells, and it is this far off.
FAMILY_LEVEL = 0.01
MATERIAL = 0.1
# A misfit is gross if the cells that are off misplace this share of all such events.
GROSS = 0.2

_CLAIMS = {
    "overall": "the number of {events}",
    "interval": "the timing of {events}",
    "subgroup": "the {events} of the group {group}",
    "since_negative": "how soon {events} follow an earlier test",
}
_AUTO = "Try `model.structure: auto`, which allows for"
_IF_FIXED = {
    "overall": f"{_AUTO} tests that early disease prompts.",
    "interval": f"{_AUTO} testing that changes over time or follows a schedule.",
    "subgroup": f"{_AUTO} patterns of testing that differ between groups.",
    "since_negative": f"{_AUTO} recall schedules, frequent attenders, several tests in an interval "
    "and tests that miss.",
}
_IF_CHOSEN = "No structure that was tried does better, so add any covariate that drives testing."
_FOR_A_GROUP = {
    "negative_test": " That attribute, or an interaction, may belong in `model.testing`.",
    "diagnosis": " That attribute may belong in `model.onset` or `model.progression`.",
}


class _Sums(NamedTuple):
    """Over the people of a cell. The first three count the sample, and the rest are weighted."""

    people: np.ndarray
    at_risk: np.ndarray
    observed: np.ndarray
    weighted: np.ndarray  # the observed
    expected: np.ndarray
    variance: np.ndarray
    squares: np.ndarray  # of each person's difference


def goodness_of_fit(
    model: FittedModel, problem: Problem, groups: Mapping[str, np.ndarray], washout: float = 0
) -> pd.DataFrame:
    """``washout`` is in intervals. It removes negative tests shortly before a diagnosis."""
    intervals, steps = model.structure.intervals, model.structure.grid.per_interval
    cells = [("interval", str(t + 1)) for t in range(intervals)]
    cells += [("subgroup", name) for name in groups]
    cells += [("since_negative", level) for level in SINCE_NEGATIVE]
    sums = np.zeros((len(cells), 2, len(_Sums._fields)))
    for batch in problem.batches():
        chain = problem.chain(model.theta, batch)
        amounts = _amounts(chain)
        weight, by_person = problem.weights[batch], amounts.sum(axis=1)
        since = _since_negative(chain.timeline, steps)
        by_interval = amounts.reshape(len(amounts), intervals, steps, -1).sum(axis=2)
        rows = [_added(by_interval[:, t], weight) for t in range(intervals)]
        rows += [_added(by_person[:, m[batch]], weight[m[batch]]) for m in groups.values()]
        for level in range(len(SINCE_NEGATIVE)):
            rows.append(_added(np.einsum("atp,tp->ap", amounts, since == level), weight))
        sums += rows

    found = _Sums(*sums.transpose(2, 0, 1))
    expected, variance = found.expected, found.variance
    if problem.sampled:
        # The second term keeps a cell with no event from seeming precise.
        variance = np.maximum(found.squares, problem.weights.min() * variance)
        usual = found.observed.sum(axis=0) / np.maximum(found.weighted.sum(axis=0), 1e-300)
        seen = found.observed > 0
        expected = expected * np.where(seen, found.observed / (found.weighted + ~seen), usual)
    z = (found.weighted - found.expected) / np.sqrt(np.maximum(variance, 1e-12))
    table = pd.DataFrame(
        {
            "by": by,
            "level": level,
            "event": event,
            "people": round(found.people[c, e]),
            "at_risk": round(found.at_risk[c, e]),
            "observed": round(found.observed[c, e]),
            "expected": expected[c, e],
            "z": z[c, e],
        }
        for c, (by, level) in enumerate(cells)
        for e, event in enumerate(EVENTS)
        if found.at_risk[c, e]
    )
    excess = table["observed"] - table["expected"]
    unexplained = _beyond_washout(table, excess, washout)
    table["misfit"] = (
        ((table["z"] * unexplained / excess).abs() > -ndtri(FAMILY_LEVEL / 2 / len(table)))
        & (unexplained.abs() > MATERIAL * table["expected"])
        & (table[["observed", "expected"]].max(axis=1) >= 10)  # or z is far from normal
    )
    return table


def _added(amounts: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """(EVENTS, `_Sums`), from each person's `_amounts` in a cell."""
    at_risk, seen, chance, variance = amounts[0], amounts[1::3], amounts[2::3], amounts[3::3]
    sample = np.full(2, np.count_nonzero(at_risk)), np.full(2, at_risk.sum()), seen.sum(axis=1)
    weighted = (each @ weight for each in (seen, chance, variance))
    return np.column_stack([*sample, *weighted, (seen - chance) ** 2 @ weight**2])


def _beyond_washout(table: pd.DataFrame, excess: pd.Series, washout: float) -> pd.Series:
    """Each cell's excess, less what the washout could have caused.

    A diagnosis that loses its last negative test moves from a cell within reach to a later one.
    """
    diagnoses = (table["by"] == "since_negative") & (table["event"] == "diagnosis")
    in_reach = table["level"].isin(SINCE_NEGATIVE[: min(int(np.ceil(washout)), 5)])
    emptied = diagnoses & in_reach & (excess < 0)
    moved = -excess[emptied].sum()
    return excess.mask(diagnoses & (excess > 0), (excess - moved).clip(lower=0)).mask(emptied, 0)


def misfit_notices(table: pd.DataFrame, chosen: bool = False) -> list[Notice]:
    """``chosen`` says that `auto` has already tried the general remedies."""
    cells = table[table["misfit"]]
    # A subgroup that is off in the same way as everybody adds nothing.
    overall = cells[cells["level"] == EVERYBODY].assign(by="overall")
    direction = cells["event"].map(np.sign(overall.set_index("event")["z"]))
    repeats = (cells["by"] == "subgroup") & (np.sign(cells["z"]) == direction)
    cells = pd.concat([overall, cells[~repeats]])
    group = cells["level"].where(cells["by"] == "subgroup", "")
    notices = []
    for (by, event, name), rows in cells.groupby(["by", "event", group], sort=False):
        sides = {"more": rows["level"][rows["z"] > 0], "fewer": rows["level"][rows["z"] < 0]}
        found = ", and ".join(
            f"{side} than it expects{_where(by, list(levels))}"
            for side, levels in sides.items()
            if len(levels)
        )
        every = table["observed"][(table["level"] == EVERYBODY) & (table["event"] == event)].sum()
        misplaced = float((rows["observed"] - rows["expected"]).abs().sum() / every)
        gross = misplaced > GROSS
        events = "diagnoses" if event == "diagnosis" else "negative tests"
        claim = _CLAIMS[by].format(events=events, group=name)
        advice = _IF_CHOSEN if chosen else _IF_FIXED[by]
        text = f"The model {'badly ' * gross}misfits {claim}. There are {found}. {advice}"
        text += _FOR_A_GROUP[event] if by == "subgroup" else ""
        # The correction follows a misfit only in part, so the check that hides tests outranks it.
        effect = min(misplaced, UNMEASURED + misplaced / 100)
        weight = SERIOUS if gross else None
        notices.append(Notice("misfit", text, None, name or None, weight, effect))
    return notices


def _where(by: str, levels: list[str]) -> str:
    if by == "interval":
        return f" in interval{'s' * (len(levels) > 1)} {listed(levels)}"
    if by != "since_negative":
        return ""
    gaps = [level.replace("+", " or more") for level in levels if level != "never"]
    places = [f"at {listed(gaps)} interval{'s' * (gaps != ['1'])} after a negative test"]
    places = places[: len(gaps)] + ["in people with no earlier test"] * ("never" in levels)
    return f" {listed(places)}"


def _amounts(chain: Chain) -> np.ndarray:
    """By step: who is at risk, then each event's occurrence, chance and variance."""
    histories = chain.timeline.results
    predicted = zip(*(step.predicted for step in chain.forward()), strict=True)
    states = [np.array(state) * alive for state, alive in zip(predicted, chain.alive, strict=True)]
    at_risk = histories != ENDED
    scale = at_risk / sum(state.sum(axis=1) for state in states)
    tested = [state * chance for state, chance in zip(states, chain.tested_as_seen, strict=True)]
    pairs = zip(tested, chain.recorded_positive, strict=True)
    positive = scale * sum((t * s).sum(axis=1) for t, s in pairs)
    negative = scale * sum(part.sum(axis=1) for part in tested) - positive
    amounts = [at_risk / chain.layout.grid.per_interval]
    for seen, chance in ((histories == NEGATIVE, negative), (histories > 0, positive)):
        amounts += [seen, chance, chance * (1 - chance)]
    return np.array(amounts)


def _since_negative(timeline: Timeline, per_interval: int) -> np.ndarray:
    """Each step's index in SINCE_NEGATIVE. Only tests after the start count."""
    since, never = np.full(timeline.results.shape, np.inf), len(SINCE_NEGATIVE) - 1
    for t in range(1, len(since)):
        since[t] = np.where(timeline.results[t - 1] == NEGATIVE, 0, since[t - 1] + 1)
    return np.where(np.isinf(since), never, np.minimum(np.floor(since / per_interval), never - 1))
