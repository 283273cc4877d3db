"""Name the parameters that the data do not pin down, and say what to try."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from underdx.core.notices import CAUTION, MINOR, SERIOUS, UNMEASURED, Notice, listed
from underdx.hmm.auto.search import THIN
from underdx.hmm.baseline import first_step
from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.estimates import Estimate, estimates
from underdx.hmm.layout import ONSET
from underdx.hmm.model import Average, FittedModel
from underdx.hmm.priors import unit_effects
from underdx.hmm.problem import Problem
from underdx.hmm.rates import HAZARD_CEILING
from underdx.hmm.wording import capitalised, parameter_words

# A standard error of 1 in log odds makes a 95% interval span a factor of 50.
WEAK = 1.0
# A rehearsal's truth over corrected, and the factor on imputed chances, that call for a warning.
SHORT, MUCH_SCALED = 1.1, 1.25
# Starts that end further apart in log-likelihood than this disagree.
DISAGREEMENT = 0.1
# A constraint that costs more log-likelihood than this is at odds with the records, or flatly so.
AT_ODDS, FLATLY = 2, 10

_AT_AN_EDGE = {
    "weibull_shape": "Its scale then means nothing. Many people seem to enter with the disease: "
    "try `model.entry_prevalence`.",
    "baseline": "That is common where diagnoses are few. Try a `model.hazard` of spline or "
    "weibull, or longer intervals.",
    "testing_late": "If tests follow a schedule, try intervals as long as the schedule's.",
    "entry_stage": "If all cases at entry are early, set `model.entry_stage` to 0.",
    "entry_prevalence": "If nobody enters with the disease, remove `model.entry_prevalence`.",
    "sensitivity": "Give `model.sensitivity` a value from a validation study instead.",
    "progression": "Try another `model.sensitivity` or `interval_months`, and read the profile.",
}
# At an edge, these say only that something does not happen in this cohort.
_HARMLESS = ("baseline", "entry_stage", "entry_prevalence")
_WHEN_WEAK = {
    "testing_early": "set `model.tied` to true",
    "testing_late": "shorten `model.late_testing` or merge stages",
    "sensitivity": "give `model.sensitivity` a value",
    "progression": "shorten `model.progression` or merge stages",
    "entry_stage": "shorten `model.entry_stage` or set it to 0",
    "entry_prevalence": "shorten or remove `model.entry_prevalence`",
    "onset": "shorten `model.onset` or merge rare levels",
    "testing": "shorten `model.testing` or merge rare levels",
    "testing_none": "shorten `model.testing` or merge rare levels",
}


def fit_notices(model: FittedModel, problem: Problem, covariance: np.ndarray) -> list[Notice]:
    return [
        *_boundaries(model),
        *_binding_constraint(model, problem),
        *_weak_combinations(model, covariance),
        *_disagreeing_starts(model),
        *_clipped_hazards(model, problem),
        *_mended_histories(model, problem),
        *_thin_data(model),
        *_lost_structures(model),
        *_short_in_rehearsal(model),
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
                f"{capitalised(parameter_words(row.name, row.block, row.column))} cannot be "
                f"estimated. People at one end of {row.column} never or always have the event. "
                "Merge that level with another, or take it out of the formula."
            )
            notices.append(Notice("boundary", text))
    for block in dict.fromkeys(row.block for row in edges if not row.column):
        rates = [row for row in edges if row.block == block and not row.column]
        named = listed([f"{parameter_words(row.name, block)} at {_edge(row)}" for row in rates])
        advice = _AT_AN_EDGE.get(rates[0].name) or _AT_AN_EDGE.get(block)
        text = (
            f"The model puts {named}. An estimate on a boundary has no standard error. "
            f"{advice or 'Try a simpler model.'}"
        )
        harmless = block in _HARMLESS and rates[0].name != "weibull_shape" and rates[0].value < 0.5
        notices.append(Notice("boundary", text, weight=MINOR if harmless else None))
    return notices


def _edge(row: Estimate) -> str:
    return f"{row.value:.0%}" if row.scale == "probability" else f"{row.value:.0f}"


def _binding_constraint(model: FittedModel, problem: Problem) -> list[Notice]:
    if not (problem.late_floor and problem.late_floor.binds(model.theta)):
        return []
    structure = model.structure.varied(late_constraint=False)
    free = CompiledEngine(replace(problem, structure=structure)).maximise(model.theta, warm=True)
    # An engine's height is less the prior's penalty, and a model's is not.
    cost = max(free.log_likelihood + problem.prior.penalty(free.theta) - model.log_likelihood, 0)
    held = "The model holds testing in late disease at the highest early rate"
    found = (
        f"The records contradict the assumption that late disease prompts a test. {held}, and its "
        f"log-likelihood would be at least {cost:,.1f} higher if it did not."
        if cost > AT_ODDS
        else f"The records show no sign that late disease prompts a test. {held}."
    )
    text = (
        f"{found} Check that the late stage really prompts a test, or give `model.late_testing` "
        "the covariates of `model.testing`."
    )
    return [Notice("constraint", text, weight=SERIOUS if cost > FLATLY else CAUTION)]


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
    if structure.specification.extended:
        # Its other parameters are there to be adjusted for, and only their sum has a meaning.
        slopes = [p.feature > 0 and p.block in ("onset", "testing") for p in structure.parameters]
        kept = np.union1d(np.flatnonzero(slopes), structure.names.index("progression"))
    covariance = (covariance * scale * scale[:, None])[np.ix_(kept, kept)]
    variances, directions = np.linalg.eigh(covariance)

    notices = {}
    for variance, direction in zip(variances[::-1], directions.T[::-1], strict=True):
        if variance < WEAK**2:
            break
        order = np.argsort(-np.abs(direction))
        leading = order[np.abs(direction[order]) > 0.3 * np.abs(direction).max()]
        weak = [structure.parameters[index] for index in kept[leading]]
        names = [parameter_words(p.name, p.block, structure.features[p.feature].name) for p in weak]
        fixes = dict.fromkeys(_WHEN_WEAK.get(p.block, "simplify the model") for p in weak)
        notices[frozenset(names)] = Notice("weak", _weak_sentence(names, list(fixes)))
    return list(notices.values())


def _weak_sentence(names: Sequence[str], fixes: Sequence[str]) -> str:
    if len(names) == 1:
        claim = f"The records say little about {names[0]}. Very different values fit about as well."
    else:
        claim = (
            f"The records cannot tell apart {listed(names)}. A change in one can offset another."
        )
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
        "The fit depends on where its search starts. "
        f"Of {len(model.starts)} starting points, {' and '.join(parts)}. The best is reported. "
        "Raise `model.starts` to look for a better one, and read the profile likelihood."
    )
    return [Notice("starts", text)]


def _clipped_hazards(model: FittedModel, problem: Problem) -> list[Notice]:
    structure = model.structure
    baseline = structure.basis @ model.theta[: structure.basis.shape[1]]
    highest = baseline[first_step(structure.specification) :].max()
    linear = structure.coefficients(model.theta)[ONSET] @ problem.matrix
    count = int((linear + highest >= np.log(HAZARD_CEILING)).sum())
    text = (
        "The model makes the disease certain for {count} people in some interval. Look for "
        "extreme values in the covariates of `model.onset`, or use shorter intervals."
    )
    return [Notice("hazard_clipped", text, count, effect=_at_most(count, problem))] if count else []


def _mended_histories(model: FittedModel, problem: Problem) -> list[Notice]:
    text = (
        "{count} negative tests were dropped, because a late diagnosis came too soon after them. "
        "The model cannot get there from a true negative. If tests miss cases, set "
        "`model.sensitivity` under 1, which keeps them, as `model.structure: auto` does."
    )
    effect = _at_most(model.mended, problem)
    return [Notice("mended", text, model.mended, effect=effect)] if model.mended else []


def _at_most(people: int, problem: Problem) -> float:
    """The effect of a fault in a few histories: none, unless they are many beside the diagnoses."""
    return min(people / int((problem.histories > 0).sum()), UNMEASURED)


def _thin_data(model: FittedModel) -> list[Notice]:
    text = (
        "There are too few diagnoses to choose a model of the disease, so a simple one was used. "
        "It takes tests to be perfect, and early disease not to prompt them, unless you set "
        "otherwise. Read the sensitivity analysis."
    )
    return [Notice("thin", text)] * any(trial.note == THIN for trial in model.trials)


def _lost_structures(model: FittedModel) -> list[Notice]:
    if not (isinstance(model, Average) and model.lost):
        return []
    text = (
        f"Structures with {model.lost:.0%} of the weight did not converge in their final fit, so "
        "the outcome is an average over the rest. Raise `model.max_iterations`."
    )
    return [Notice("lost_structures", text, weight=CAUTION)]


def _short_in_rehearsal(model: FittedModel) -> list[Notice]:
    ratio = sum(member.weight * (member.rehearsal or 1) for member in model.members)
    text = "The model imputed too few diagnoses when tests were hidden from the reference group. "
    if model.shrinkage > 1:
        text += (
            f"Each imputed chance was multiplied by {model.shrinkage:.1f} to make up for it. If "
            "treatment turns the tests after a diagnosis negative, that is too much: leave those "
            "out of the events, and compare."
        )
    else:
        text += "Treatment after a diagnosis would explain that. If not, the correction is too low."
    return [Notice("rehearsal", text)] * (ratio > SHORT or model.shrinkage > MUCH_SCALED)
