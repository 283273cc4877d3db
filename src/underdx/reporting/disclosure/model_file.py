"""The shared risk_models.json, which has to predict as the private one does."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from underdx.regression.design import Design
from underdx.reporting.disclosure.digits import leading_digit, to_step
from underdx.reporting.disclosure.terms import RareTerms

# Rounding a coefficient moves nobody's log odds by more than half of this.
LOG_ODDS_STEP = 1e-3
# Their transforms hold means and sums of squares. A spline's hold the least and greatest values.
_AGGREGATE_TRANSFORMS = ("center(", "scale(", "poly(")
_REGRESSION = {"intercept", "coefficients", "separated"}


def release_risk_models(
    stored: Mapping[str, Any], covariates: pd.DataFrame, rare: RareTerms, threshold: int
) -> dict[str, Any]:
    if "withheld" in stored:
        return dict(stored)
    transforms = [name for name, state in stored["design"]["transforms"].items() if state]
    if any(set(model) != _REGRESSION for model in stored["models"].values()):
        reason = "a tree's splits lie between single people's values"
    elif not all(name.startswith(_AGGREGATE_TRANSFORMS) for name in transforms):
        reason = "a spline's knots are single people's values"
    elif rare.names or rare.intercept:
        reason = f"a coefficient describes fewer than {threshold} cases or non-cases"
    else:
        return dict(stored) if threshold <= 1 else _rounded(stored, covariates)
    return {
        "withheld": f"The risk models are withheld from risk_models.json, because {reason}. "
        "Use the file of that name in the study's folder under results/private."
    }


def _rounded(stored: Mapping[str, Any], covariates: pd.DataFrame) -> dict[str, Any]:
    design = Design.from_dict(stored["design"])
    reach = np.abs(design.matrix(covariates)).max(axis=0)
    steps = pd.Series(leading_digit(LOG_ODDS_STEP / reach), design.columns)
    models = {}
    for name, model in stored["models"].items():
        slopes = pd.Series(model["coefficients"], dtype=float)
        models[name] = model | {
            "intercept": to_step(pd.Series([model["intercept"]]), LOG_ODDS_STEP).item(),
            "coefficients": to_step(slopes, steps[slopes.index]).to_dict(),
        }
    return {**stored, "models": models}
