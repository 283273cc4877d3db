"""Refits with one thing held: progression for its profile, or an assumption for the grid."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from underdx.cohort.panel import Panel
from underdx.formulas import variables
from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.fitting import fitted_model
from underdx.hmm.model import FittedModel
from underdx.hmm.problem import Problem
from underdx.hmm.reference import MOST_CODES, reference_value
from underdx.hmm.starting import starting_point

STEPS_EACH_WAY = 5
_SHIFTED = "assumed to progress differently"


def along_progression(
    model: FittedModel, problem: Problem, standard_error: float, threads: int = 1
) -> Iterator[tuple[float, FittedModel | None]]:
    """The model, then refits at fixed rates about four standard errors to each side of it."""
    index = model.structure.names.index("progression")
    estimate = float(expit(model.theta[index]))
    yield estimate, model
    step = 0.8 * standard_error / (estimate * (1 - estimate)) if 0 < estimate < 1 else np.nan
    step = min(step, 0.7) if np.isfinite(step) else 0.7
    centre = np.clip(model.theta[index], logit(0.005), logit(0.995))
    engine = CompiledEngine(problem, threads)
    for sign in (-1, 1):
        previous = model
        for level in centre + sign * step * np.arange(1, STEPS_EACH_WAY + 1):
            if abs(level) > logit(0.999):
                break
            refit = _holding(engine, previous.theta, index, level)
            previous = refit or previous
            yield float(expit(level)), refit


def with_progression_group(panel: Panel, attribute: str, given: Any) -> Panel:
    """The panel with a column for the people whose progression `under_assumptions` shifts."""
    column = panel.covariates[attribute]
    value = reference_value(column, given)
    shifted = column != value
    if pd.api.types.is_numeric_dtype(column) and column.nunique() > MOST_CODES:
        shifted = column < value if (column < value).any() else shifted
    return replace(panel, covariates=panel.covariates.assign(**{_SHIFTED: shifted.astype(float)}))


def under_assumptions(
    model: FittedModel,
    panel: Panel,
    attribute: str,
    sensitivity: float,
    ratio: float,
    threads: int = 1,
) -> FittedModel | None:
    """A refit to a panel from `with_progression_group`, or None if it does not converge."""
    old = model.specification
    # An estimated effect of the attribute would cancel the assumed one.
    rest = "1" if attribute in variables(old.progression) else old.progression
    specification = replace(
        old, sensitivity=(sensitivity,) * len(old.stages), progression=f"{rest} + `{_SHIFTED}`"
    )
    problem = Problem.build(panel, specification)
    structure = problem.structure
    known = dict(zip(model.structure.names, model.theta, strict=True))
    start = np.array([known.get(name, 0.0) for name in structure.names])
    index = structure.names.index(f"progression_{_SHIFTED}")
    level = np.log(ratio) * structure.features[structure.parameters[index].feature].scale
    return _holding(CompiledEngine(problem, threads), start, index, level)


def _holding(
    engine: CompiledEngine, near: np.ndarray, index: int, level: float
) -> FittedModel | None:
    for warm in (True, False):
        start = near.copy() if warm else starting_point(engine.problem)
        start[index] = level
        optimum = engine.maximise(start, warm, held=(index,))
        if optimum.converged:
            return fitted_model(engine.problem, [optimum], 0.0)
    return None
