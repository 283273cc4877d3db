"""People as they would present for testing if they had the reference group's attributes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.subgroups import level_label
from underdx.core.errors import InputError

_WORDS = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
# A numeric column with no more values than this holds codes, so a reference must be one of them.
MOST_CODES = 10
NEARBY = 0.25  # SDs from the reference value of a continuous attribute


def at_reference(
    covariates: pd.DataFrame, reference: Mapping[str, Any]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The covariates with the reference values set, and whose values that changes."""
    changed = covariates.copy(deep=False)
    differs = np.zeros(len(covariates), dtype=bool)
    for name, given in reference.items():
        if name not in covariates:
            raise InputError(f"reference names '{name}', which is not a covariate. Correct it.")
        value = reference_value(covariates[name], given)
        differs |= (covariates[name] != value).to_numpy()
        changed[name] = pd.Series([value]).repeat(len(covariates)).to_numpy()
    return changed, differs


def reference_value(column: pd.Series, given: Any) -> Any:
    """The column's own form of a value from the config."""
    text = level_label(given).strip()
    levels = column.unique().tolist()
    if pd.api.types.is_numeric_dtype(column):
        number = _WORDS.get(text.casefold(), pd.to_numeric(text, errors="coerce"))
        if number in levels or (len(levels) > MOST_CODES and min(levels) <= number <= max(levels)):
            return float(number)
        if len(levels) > MOST_CODES:
            raise InputError(
                f"reference.{column.name} is '{given}', which is outside that column's range. "
                "Give a number that people in the cohort could have."
            )
    else:
        # YAML reads an unquoted yes or no as true or false.
        wanted = _WORDS.get(text.casefold(), text.casefold())
        labels = {level_label(level): level for level in levels}
        if text in labels:
            return labels[text]
        for label, level in labels.items():
            if _WORDS.get(label.casefold(), label.casefold()) == wanted:
                return level
    known = ", ".join(sorted(map(level_label, levels))[:20])
    raise InputError(
        f"reference.{column.name} is '{given}', but nobody in the cohort has that level. "
        f"Use one of {known}."
    )
