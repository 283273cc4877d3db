"""Where the search for the maximum begins."""

import re
from collections.abc import Mapping

import numpy as np
from scipy.special import logit

from underdx.core.seeds import stream
from underdx.hmm.problem import Problem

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
