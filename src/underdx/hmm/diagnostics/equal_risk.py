"""Less tested groups that seem to have more disease than their other covariates explain.

Tests that happen because they would be positive look just the same, so the finding also gives the
incidence that these groups would have at the reference's risk.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from underdx.cohort.panel import Panel
from underdx.core.errors import FitError, InputError
from underdx.core.notices import CAUTION, Notice, listed
from underdx.hmm.diagnostics.contrasts import Contrast, Regression
from underdx.hmm.specification import Specification
from underdx.regression.formulas import variables
from underdx.regression.target import Target

LESS_TESTED, MORE_DISEASE = 0.9, 1.05  # ratios to the reference
Z = 1.64  # a one-sided test at 5%


def at_equal_risk(
    panel: Panel,
    model: Specification,
    reference: Mapping[str, Any],
    recorded: Target,
    corrected: Target,
) -> tuple[Target | None, list[Notice]]:
    """The corrected outcome without those groups' excess, or None if no group has one."""
    absent = [f"`{name}`" for name in reference if name not in variables(model.onset)]
    formula = " + ".join([model.onset, *absent])
    try:
        risk = Regression(panel, formula, corrected)
        compared = zip(
            Regression.of_testing(panel, model.testing).contrasts(reference),
            risk.contrasts(reference),
            # Imputed diagnoses add no evidence, so the error is that of the recorded ones.
            Regression(panel, formula, recorded).contrasts(reference),
            strict=True,
        )
    except (FitError, InputError):  # Everybody is a case, or `onset` already implies an attribute.
        return None, []
    found: list[Contrast] = [
        disease
        for tests, disease, seen in compared
        if tests.ratio < LESS_TESTED and disease.ratio > max(MORE_DISEASE, np.exp(Z * seen.error))
    ]
    if not found:
        return None, []
    weight, equal = corrected.case + corrected.control, risk.rates_without(found, reference)
    changed = np.any([each.members for each in found], axis=0)
    case = np.where(changed, weight * equal, corrected.case)
    text = (
        f"The tests of {listed([each.words for each in found])} are fewer, and more often positive "
        "than other covariates explain. That is more disease, or else tests that happen because "
        "they would be positive, and then the correction is too large. The records cannot tell "
        "which. If some tests are health checks or the like, mark them as `routine`."
    )
    effect = float(corrected.case[changed].sum() / case[changed].sum() - 1)
    return Target(case, weight - case), [Notice("selection", text, weight=CAUTION, effect=effect)]
