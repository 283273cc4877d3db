"""What a study's `saved_models` ask of it. The Snakefile imports this, so it loads no library."""

from collections.abc import Mapping
from math import isclose
from typing import Any

from underdx.core.errors import InputError
from underdx.core.storage import StrPath, read_json
from underdx.regression.formulas import variables

RISK_MODELS_VERSION = 3  # 2 added trees, and 3 the verdict and what is known of the predictors


def read_risk_models(path: StrPath) -> dict[str, Any]:
    stored = read_json(path, "risk_models", RISK_MODELS_VERSION)
    if "withheld" in stored:  # by disclosure control, which says where the whole file is
        raise InputError(f"{path}: {stored['withheld']}")
    return stored


def missing_codes(source: Mapping[str, Any], predictors: str) -> dict[str, list[Any]]:
    """The values that stood for missing in each predictor, whatever the kind of source."""
    listed, found = source.get("missing_values", {}), {}
    for name in variables(predictors):
        covariate = source.get("covariates", {}).get(name, {})  # of OMOP
        measured = covariate.get("as", "number" * ("measurement" in covariate)) == "number"
        columns = {name.strip().casefold(), *["value_as_number"] * measured}
        by_column = listed.items() if isinstance(listed, Mapping) else [(name, listed)]
        found[name] = [
            v for key, each in by_column if key.strip().casefold() in columns for v in each
        ]
    return {name: codes for name, codes in found.items() if codes}


def saved_columns(study: Mapping[str, Any], prefix: str = "") -> list[str]:
    """The predictors of the saved models, each of which must have the study's horizon."""
    columns, horizon = [], study["intervals"] * study["interval_months"]
    for name, path in study["saved_models"].items():
        key = f"Config key {prefix}saved_models.{name}"
        try:
            stored = read_risk_models(path)
            theirs = float(stored["horizon_months"])
            columns += variables(stored["design"]["formula"])
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{key}: {path} is damaged. Use the file underdx wrote.") from None
        if not isclose(theirs, horizon):
            raise InputError(
                f"{key}: {path} gives risks by {theirs:g} months, and this study's horizon is "
                f"{horizon:g}. Change `intervals` or `interval_months` to match."
            )
    return columns
