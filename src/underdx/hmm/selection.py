"""How much likelier a test is to happen outside the reference if it would be positive.

Routine tests happen whatever their result. So where other tests are drawn by the result, routine
ones make up less of the positive tests than of the negative. The ratio is how much more that is so
outside the reference than inside it. It uses no model of disease, so no misfit can move it.
"""

from dataclasses import replace

import numpy as np

from underdx.cohort.panel import NEGATIVE, Panel
from underdx.core.errors import InputError
from underdx.core.notices import MINOR, Notice
from underdx.hmm.outside import Outside
from underdx.hmm.specification import Specification

FEW_ROUTINE = 10  # tests of each result, on each side
# The SD of a stage's log ratio around that of all stages. A stage with few tests takes theirs.
BETWEEN_STAGES = 0.5


def with_selection(
    specification: Specification, panel: Panel, weights: np.ndarray | None = None
) -> Specification:
    """With the ratios that the routine tests give, unless the user gave them."""
    given = specification.selection_ratio
    if not (given is None or specification.selection_estimated):
        return specification
    counts = _counts(specification, panel)
    routine = counts[..., 1]
    if min(routine[:, 0].min(), routine[:, 1:].sum(axis=1).min()) >= FEW_ROUTINE:
        ratios = _ratios(_counts(specification, panel, panel.counted(weights)))
        return replace(specification, selection_ratio=ratios, selection_estimated=True)
    if given is None and specification.selection_estimated:
        raise InputError(
            "model.selection_ratio is estimate, which needs events that are marked `routine`: "
            f"{FEW_ROUTINE} negative tests and {FEW_ROUTINE} diagnoses, both in the reference "
            "group and outside it. Mark them, or give a number."
        )
    return replace(specification, selection_ratio=given or ())


def unused_marks(model: Specification, panel: Panel) -> list[Notice]:
    marked = panel.visits is not None and panel.visits.routine is not None
    text = (
        "Too few tests are marked `routine` to measure selection, so none is assumed. It takes "
        f"{FEW_ROUTINE} negative tests and {FEW_ROUTINE} diagnoses, both in the reference group "
        "and outside it. Read the sensitivity analysis."
    )
    return [Notice("few_routine", text, weight=MINOR)] * bool(marked and not model.selection_ratio)


def _counts(model: Specification, panel: Panel, weights: np.ndarray | None = None) -> np.ndarray:
    """(inside or outside, result, routine or not). A diagnosis changes why tests are made."""
    visits, counts = panel.visits, np.zeros((2, len(panel.stages) + 1, 2))
    if visits is not None and visits.routine is not None and model.reference:
        until = visits.until_diagnosis()
        seen = visits.keeping((until > 0) | ((until == 0) & panel.diagnosed[visits.person]))
        outside = Outside.of(model.reference, panel.covariates).people(panel.covariates)
        result = np.where(seen.result == NEGATIVE, 0, panel.diagnosis_stage[seen.person])
        cells = 1 * outside[seen.person], result, 1 * np.asarray(seen.routine)
        np.add.at(counts, cells, 1.0 if weights is None else weights[seen.person])
    return counts


def _ratios(counts: np.ndarray) -> tuple[float, ...]:
    cells = np.concatenate([counts, counts[:, 1:].sum(axis=1, keepdims=True)], axis=1)
    routine, tests = cells[..., 1] + 0.5, cells.sum(axis=2) + 0.5
    less_routine = np.log(routine[0] / tests[0]) - np.log(routine[1] / tests[1])
    each, pooled = less_routine[1:-1], less_routine[-1]
    variance = (1 / routine - 1 / (tests + 0.5)).sum(axis=0)[1:-1]
    seen = cells.sum(axis=2).min(axis=0)[1:-1] > 0
    own = seen * BETWEEN_STAGES**2 / (BETWEEN_STAGES**2 + variance)
    return tuple(np.exp(pooled + own * (each - pooled) - less_routine[0]).tolist())
