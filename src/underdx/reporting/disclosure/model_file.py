"""The shared risk_models.json, which has to predict as the private one does."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.prediction.predictors import describe
from underdx.regression.coarse import FEW
from underdx.regression.design import Design
from underdx.reporting.disclosure.digits import leading_digit, to_step
from underdx.reporting.disclosure.names import Names
from underdx.reporting.disclosure.terms import RareTerms
from underdx.reporting.disclosure.transforms import holds_values, with_round_numbers

# Rounding a coefficient moves nobody's log odds by more than half of this.
LOG_ODDS_STEP = 1e-3
_REGRESSION = {"intercept", "coefficients", "separated"}


def release_risk_models(
    stored: Mapping[str, Any], panel: Panel, rare: RareTerms, names: Names, threshold: int
) -> dict[str, Any]:
    if "withheld" in stored:
        return dict(stored)
    design, few = Design.from_dict(stored["design"]), max(threshold, FEW)
    if any(set(model) != _REGRESSION for model in stored["models"].values()):
        reason = "a tree's splits lie between single people's values"
    elif holds_values(design):
        reason = (
            "a spline's knots are single people's values, unless `predictors` gives its `knots`, "
            "`lower_bound` and `upper_bound`"
        )
    elif rare.names or rare.intercept:
        reason = (
            f"a coefficient rests on fewer than {threshold} cases or non-cases, or on a few "
            "extreme values"
        )
    elif names.by_column(design.levels) != design.levels or (
        names.redacted(design.formula) != design.formula
    ):
        reason = f"they name a level that fewer than {threshold} people have"
    elif threshold <= 1:
        return dict(stored)
    elif coarse := with_round_numbers(design, stored["models"], panel.covariates, few):
        models = _rounded(*coarse, panel.covariates)
        shared = {"models": models, "design": coarse[0].to_dict()}
        shared["reference"] = names.by_column(stored["reference"])
        return {**stored, **describe(design, panel, few), **shared}
    else:
        reason = (
            "their risks depend on an exact mean, where `predictors` could give a number, as in "
            "I(age - 60)"
        )
    return {
        "withheld": f"The risk models are withheld from risk_models.json, because {reason}. "
        "Use the file of that name in the study's folder under results/private."
    }


def _rounded(design: Design, models: Mapping[str, Any], covariates: pd.DataFrame) -> dict[str, Any]:
    reach = np.abs(design.matrix(covariates)).max(axis=0)
    steps = pd.Series(leading_digit(LOG_ODDS_STEP / reach), design.columns)
    found = {}
    for name, model in models.items():
        slopes = pd.Series(model["coefficients"], dtype=float)
        found[name] = model | {
            "intercept": to_step(pd.Series([model["intercept"]]), LOG_ODDS_STEP).item(),
            "coefficients": to_step(slopes, steps[slopes.index]).to_dict(),
        }
    return found
