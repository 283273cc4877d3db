"""Name the parameters that the data do not pin down, and say what to try."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.estimates import estimates, unit_effects
from underdx.hmm.model import FittedModel
from underdx.hmm.problem import Problem
from underdx.hmm.rates import HAZARD_CEILING
from underdx.hmm.structure import ONSET, Structure
from underdx.notices import Notice, listed

# A standard error of 1 in log odds makes a 95% interval span a factor of 50.
WEAK = 1.0
# Starts that end further apart in log-likelihood than this disagree.
DISAGREEMENT = 0.1

_AT_AN_EDGE = {
    "weibull_shape": "weibull_scale then means nothing. Many people seem to enter with the "
    "disease: try model.entry_prevalence.",
    "baseline": "Try model.hazard spline or weibull, or longer intervals.",
    "testing_late": "If tests follow a schedule, try intervals as long as the schedule's.",
    "entry_stage": "If all cases at entry are early, set model.entry_stage to 0.",
    "entry_prevalence": "If nobody enters with the disease, remove model.entry_prevalence.",
    "sensitivity": "Give model.sensitivity a value from a validation study instead.",
    "progression": "Try another model.sensitivity or interval_months, and read the profile.",
}
_WHEN_WEAK = {
    "testing_early": "set model.tied to true",
    "testing_late": "shorten model.late_testing or merge stages",
    "sensitivity": "give model.sensitivity a value",
    "progression": "shorten model.progression or merge stages",
    "entry_stage": "shorten model.entry_stage or set it to 0",
    "entry_prevalence": "shorten or remove model.entry_prevalence",
    "onset": "shorten model.onset or merge rare levels",
    "testing": "shorten model.testing or merge rare levels",
    "testing_none": "shorten model.testing or merge rare levels",
}


def fit_notices(model: FittedModel, problem: Problem, covariance: np.ndarray) -> list[Notice]:
    return [
        *_boundaries(model),
        *_binding_constraint(model, problem),
        *_weak_combinations(model, covariance),
        *_disagreeing_starts(model),
        *_clipped_hazards(model, problem),
        *_mended_histories(model),
    ]


def starts_table(model: FittedModel) -> pd.DataFrame:
    rows = [{"start": number, **asdict(start)} for number, start in enumerate(model.starts, 1)]
    return pd.DataFrame(rows)


def _boundaries(model: FittedModel) -> list[Notice]:
    edges = [row for row in estimates(model.structure, model.theta) if row.boundary]
    notices = []
    for row in edges:
        if row.column:
            text = (
                f"{row.name} runs off to {'minus ' * (row.value < 0)}infinity, because people at "
                f"one end of {row.column} never or always have the event. Its estimate means "
                "nothing: merge that level with another, or take it out of the formula."
            )
            notices.append(Notice("boundary", text))
    for block in dict.fromkeys(row.block for row in edges if not row.column):
        rates = [row for row in edges if row.block == block and not row.column]
        named = listed([f"{row.name} ({row.value:.0f})" for row in rates])
        advice = _AT_AN_EDGE.get(rates[0].name) or _AT_AN_EDGE.get(block)
        text = (
            f"{named} {'lies' if len(rates) == 1 else 'lie'} on a boundary, where no standard "
            f"error exists. {advice or 'Try a shorter model.testing.'}"
        )
        notices.append(Notice("boundary", text))
    return notices


def _binding_constraint(model: FittedModel, problem: Problem) -> list[Notice]:
    if not (problem.late_floor and problem.late_floor.binds(model.theta)):
        return []
    old = model.structure
    relaxed = replace(old.specification, late_constraint=False)
    structure = Structure(relaxed, old.intervals, old.designs, old.features)
    free = CompiledEngine(replace(problem, structure=structure)).maximise(model.theta, warm=True)
    text = (
        "testing_late is on a boundary: the late-stage constraint holds it at the highest "
        f"early-stage testing rate. Without the constraint the log-likelihood is at least "
        f"{free.log_likelihood - model.log_likelihood:,.1f} higher; more than 2 means that the "
        "data disagree with the model. Check that the late stage really prompts a test, or try "
        "model.late_testing with the covariates of model.testing."
    )
    return [Notice("constraint", text)]


def _weak_combinations(model: FittedModel, covariance: np.ndarray) -> list[Notice]:
    structure = model.structure
    scale = unit_effects(structure)
    for index, parameter in enumerate(structure.parameters):
        # Near 0 or 1 these can be vague in log odds and yet precise enough as probabilities.
        if parameter.block in ("entry_stage", "sensitivity", "testing_late"):
            rate = expit(model.theta[index])
            scale[index] *= 1 if parameter.feature else min(1, 8 * rate * (1 - rate))
    # One interval's baseline hazard is often vague, and its neighbours make up for it.
    kept = np.arange(structure.basis.shape[1], len(scale))
    covariance = (covariance * scale * scale[:, None])[np.ix_(kept, kept)]
    variances, directions = np.linalg.eigh(covariance)

    notices = {}
    for variance, direction in zip(variances[::-1], directions.T[::-1], strict=True):
        if variance < WEAK**2:
            break
        order = np.argsort(-np.abs(direction))
        leading = order[np.abs(direction[order]) > 0.3 * np.abs(direction).max()]
        involved = [structure.parameters[index] for index in kept[leading]]
        names = [parameter.name for parameter in involved]
        fixes = dict.fromkeys(_WHEN_WEAK[parameter.block] for parameter in involved)
        notices[frozenset(names)] = Notice("weak", _weak_sentence(names, list(fixes)))
    return list(notices.values())


def _weak_sentence(names: Sequence[str], fixes: Sequence[str]) -> str:
    if len(names) == 1:
        claim = f"{names[0]} is weakly identified: very different values fit about as well."
    else:
        claim = f"{listed(names)} are weakly identified: a change in one can be offset by the rest."
    return f"{claim} Use more people or longer follow-up, or {'; or '.join(fixes)}."


def _disagreeing_starts(model: FittedModel) -> list[Notice]:
    lower = [
        start
        for start in model.starts
        if start.converged and (start.log_likelihood or 0) < model.log_likelihood - DISAGREEMENT
    ]
    failed = sum(not start.converged for start in model.starts)
    parts = []
    if lower:
        values = listed(list(dict.fromkeys(f"{start.progression:.3g}" for start in lower)))
        parts.append(f"{len(lower)} stopped at a lower maximum, with progression {values}")
    if failed:
        parts.append(f"{failed} did not converge")
    if not parts:
        return []
    text = (
        f"Of {len(model.starts)} starting points, {' and '.join(parts)}. The best is reported. "
        "Raise model.starts to look for a better one, and read the profile likelihood."
    )
    return [Notice("starts", text)]


def _clipped_hazards(model: FittedModel, problem: Problem) -> list[Notice]:
    structure = model.structure
    highest = (structure.basis @ model.theta[: structure.basis.shape[1]])[structure.basis.any(1)]
    linear = structure.coefficients(model.theta)[ONSET] @ problem.matrix
    count = int((linear + highest.max() >= np.log(HAZARD_CEILING)).sum())
    text = (
        "The hazard of {count} people reaches 1 in some interval, and is clipped there. Look for "
        "extreme values in the covariates of model.onset, or use shorter intervals."
    )
    return [Notice("hazard_clipped", text, count)] if count else []


def _mended_histories(model: FittedModel) -> list[Notice]:
    text = (
        "{count} negative tests were dropped, because the model cannot pass from a true negative "
        "to the stage diagnosed so soon after it. If tests miss cases, set model.sensitivity "
        "under 1, which keeps them."
    )
    return [Notice("mended", text, model.mended)] if model.mended else []
