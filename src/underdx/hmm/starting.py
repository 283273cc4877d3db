"""Where the search for the maximum begins."""

import numpy as np
from scipy.special import logit

from underdx.cohort.panel import ENDED, NEGATIVE
from underdx.hmm.problem import Problem
from underdx.seeds import stream


def starting_point(problem: Problem, number: int = 0) -> np.ndarray:
    """Point 0 comes from crude rates. Later ones are scattered along the likelihood's ridge."""
    histories, weights = problem.histories, problem.weights

    def count(cells: np.ndarray) -> float:
        return float(cells.sum(axis=0, dtype=np.uint8) @ weights) + 0.5

    at_risk = count(histories != ENDED) + 0.5
    tested = count(histories == NEGATIVE) / at_risk
    # About half of all cases are still undiagnosed at the horizon.
    hazard = min(2 * count(histories > 0) / at_risk, 0.3)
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
    return np.array(
        [
            0.0
            if parameter.feature or parameter.name == "weibull_shape"
            else levels[parameter.block]
            for parameter in problem.structure.parameters
        ]
    )
