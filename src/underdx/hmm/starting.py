"""Where the search for the maximum begins."""

import re
from collections.abc import Mapping

import numpy as np
from scipy.special import logit

from underdx.core.seeds import stream
from underdx.hmm.estimates import IN_A_STEP, over_steps
from underdx.hmm.problem import Problem
from underdx.hmm.structure import Structure
from underdx.hmm.timeline import Grid

# Classes that start alike never part.
_CLASS_SHIFTS = (1.5, -1.5, 2.5, -2.5)


def starting_point(problem: Problem, number: int = 0) -> np.ndarray:
    """Point 0 comes from crude rates. Later ones are scattered along the likelihood's ridge."""
    at_risk, negative, positive = problem.timeline.counts @ problem.weights + [1, 0.5, 0.5]
    tested = negative / at_risk
    # About half of all cases are still undiagnosed at the horizon.
    hazard = min(2 * positive / at_risk, 0.3)
    levels = {
        "baseline": np.log(hazard),
        "testing": logit(tested),
        "testing_none": logit(tested),
        "testing_early": logit(tested) + 1,
        "testing_late": max(logit(tested) + 2, 0.0),
        "progression": logit(0.15),
        "entry_prevalence": logit(2 * hazard),
        "entry_stage": logit(0.2),
        "sensitivity": logit(0.9),
    }
    if number:
        rng = stream(0, "starting point", number)
        for block in ("baseline", "testing_early", "entry_prevalence", "entry_stage"):
            levels[block] += rng.uniform(-0.7, 0.7)
        # Slow and fast progression alternate, since that is the direction least well identified.
        levels["progression"] += (-1) ** number * rng.uniform(1.5, 2.5)
        levels["sensitivity"] += rng.uniform(-1.5, 1.5)
        levels["testing_late"] = max(
            levels["testing_late"] + rng.uniform(-1.5, 1.5), levels["testing_early"] + 0.2
        )
    structure = problem.structure
    if structure.specification.prompted:
        levels["testing_late"] -= np.log(structure.grid.steps / 3)
    levels["progression"] -= np.log(structure.grid.per_interval)
    start = problem.prior.mean.copy()
    for index, parameter in enumerate(structure.parameters):
        if parameter.block == "class_testing":
            start[index] = _CLASS_SHIFTS[int(parameter.name[-1]) - 2]
        elif not (parameter.feature or parameter.name == "weibull_shape"):
            start[index] = levels.get(parameter.block, start[index])
    return start


def on_grid(structure: Structure, theta: np.ndarray, grid: Grid) -> dict[str, float]:
    """Roughly the same model in steps of another length, as a start for `near`."""
    own, named = structure.grid, dict[str, float]()
    longer = own.per_interval / grid.per_interval
    # For each new bin, the old one that holds its middle.
    times, gaps = np.arange(grid.steps) + 0.5, np.arange(len(grid.gap_bins))
    old_gaps = np.clip(np.round(gaps * longer), gaps > 0, len(own.gap_bins) - 1).astype(int)
    bins = {
        "testing_over_time": (grid.time_bins, own.time_bins[(times * longer).astype(int)]),
        "testing_since_last": (grid.gap_bins, own.gap_bins[old_gaps]),
    }
    for parameter, value in zip(structure.parameters, theta, strict=True):
        name, block = parameter.name, parameter.block
        if block in bins:
            number, _, column = name.removeprefix(f"{block}_").partition("_")
            new, old = bins[block]
            suffix = f"_{column}" * bool(column)
            named |= {f"{block}_{b}{suffix}": value for b in new[old == int(number)]}
        elif block == "baseline":
            named[name] = value + np.log(longer) * (name != "weibull_shape")
        else:
            in_a_step = block.startswith(IN_A_STEP) and not parameter.feature
            named[name] = over_steps(value, longer if in_a_step else 1)
    return named


def near(problem: Problem, known: Mapping[str, float]) -> np.ndarray:
    """A start that takes what it can, by name, from the parameters of another structure."""
    # Tied and untied testing are the same rates under other names.
    aliases = {
        re.sub(r"^testing(_none)?(?!_(late|early|over_time|since_last))", block, name): value
        for block in ("testing", "testing_none", "testing_early")
        for name, value in known.items()
    }
    known = aliases | dict(known)
    pairs = zip(problem.structure.names, starting_point(problem), strict=True)
    return np.array([known.get(name, value) for name, value in pairs])
