"""Refits with one thing held: progression for its profile, or an assumption for the grid."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from underdx.cohort.panel import Panel
from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.estimates import over_steps
from underdx.hmm.maximum import fitted_model
from underdx.hmm.model import FittedModel
from underdx.hmm.problem import Problem
from underdx.hmm.reference import MOST_CODES, reference_value
from underdx.hmm.starting import near, starting_point
from underdx.regression.formulas import variables

STEPS_EACH_WAY = 5
_SHIFTED = "assumed to progress differently"


def along_progression(
    model: FittedModel, problem: Problem, standard_error: float, threads: int = 1
) -> Iterator[tuple[float, FittedModel | None]]:
    """The model, then refits at fixed rates about four standard errors to each side of it."""
    index = model.structure.names.index("progression")
    steps = model.structure.grid.per_interval
    estimate = float(expit(over_steps(model.theta[index], steps)))
    yield estimate, model
    step = 0.8 * standard_error / (estimate * (1 - estimate)) if 0 < estimate < 1 else np.nan
    step = min(step, 0.7) if np.isfinite(step) else 0.7
    centre = np.clip(over_steps(model.theta[index], steps), logit(0.005), logit(0.995))
    engine = CompiledEngine(problem, threads)
    for sign in (-1, 1):
        previous = model
        for level in centre + sign * step * np.arange(1, STEPS_EACH_WAY + 1):
            if abs(level) > logit(0.999):
                break
            refit = _holding(engine, previous.theta, {index: over_steps(level, 1 / steps)})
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
    sensitivity: float | None,
    ratio: float,
    death_ratio: float | None = None,
    threads: int = 1,
) -> FittedModel | None:
    """A refit to a panel from `with_progression_group`, or None if it does not converge.

    ``death_ratio`` is that of the last stage. Earlier stages step up to it evenly, in log odds.
    """
    old = model.specification
    # An estimated effect of the attribute would cancel the assumed one.
    rest = "1" if attribute in variables(old.progression) else old.progression
    specification, stages = replace(old, progression=f"{rest} + `{_SHIFTED}`"), len(old.stages)
    if sensitivity is not None:
        specification = replace(specification, sensitivity=(sensitivity,) * stages)
    if death_ratio is not None:
        ratios = tuple(death_ratio ** (k / stages) for k in range(1, stages + 1))
        specification = replace(specification, death_ratio=ratios)
    problem = Problem.build(panel, specification, model.structure.grid)
    structure = problem.structure
    known = dict(zip(model.structure.names, model.theta, strict=True))
    start = near(problem, known)
    index = structure.names.index(f"progression_{_SHIFTED}")
    level = np.log(ratio) * structure.features[structure.parameters[index].feature].scale
    return _holding(CompiledEngine(problem, threads), start, {index: level})


def under_selection(
    model: FittedModel, panel: Panel, reference: Mapping[str, Any], ratio: float, threads: int = 1
) -> FittedModel | None:
    """A refit with this `selection_ratio` in every stage, or None if it does not converge."""
    ratios = (ratio,) * len(panel.stages) * (ratio != 1)
    specification = replace(
        model.specification.against(reference), selection_ratio=ratios, selection_estimated=False
    )
    problem = Problem.build(panel, specification, model.structure.grid)
    start = near(problem, dict(zip(model.structure.names, model.theta, strict=True)))
    return _holding(CompiledEngine(problem, threads), start, {})


def _holding(
    engine: CompiledEngine, close: np.ndarray, held: Mapping[int, float]
) -> FittedModel | None:
    for warm in (True, False):
        start = close.copy() if warm else starting_point(engine.problem)
        start[list(held)] = list(held.values())
        optimum = engine.maximise(start, warm, held=tuple(held))
        if optimum.converged:
            return fitted_model(engine.problem, [optimum], 0.0)
    return None
