"""The study's own criteria, on covariates as recorded."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.subgroups import level_label
from underdx.core.errors import InputError
from underdx.records.model import RowFilter
from underdx.records.reading.headers import label_key
from underdx.records.reading.numbers import NO, YES

_AS_NUMBERS = dict.fromkeys(YES.split("|"), "1") | dict.fromkeys(NO.split("|"), "0")


def apply_eligibility(
    people: pd.DataFrame, criteria: Mapping[str, Any], row_filter: RowFilter, strict: bool = True
) -> None:
    """A person whose value is missing is not known to be eligible, and is excluded.

    ``strict`` refuses a listed value that nobody has, as a slip of the pen.
    """
    for name, criterion in criteria.items():
        values = people[name]
        if values.isna().any():
            row_filter.drop(f"Not eligible: {name} is missing", values.isna().to_numpy())
        if isinstance(criterion, list):
            row_filter.drop(not_among(name, criterion), ~_among(values, name, criterion, strict))
            continue
        if not pd.api.types.is_numeric_dtype(values):
            raise InputError(
                f"Config key eligibility.{name}: the column holds categories, so it has no min or "
                "max. List the values to keep."
            )
        if "min" in criterion:
            below = values.to_numpy() < criterion["min"]
            row_filter.drop(f"Not eligible: {name} below {criterion['min']}", below)
        if "max" in criterion:
            above = values.to_numpy() > criterion["max"]
            row_filter.drop(f"Not eligible: {name} above {criterion['max']}", above)


def not_among(name: str, wanted: list[Any]) -> str:
    """The step of the flow that excludes people with any other value."""
    return f"Not eligible: {name} is not {' or '.join(map(level_label, wanted))}"


def _among(values: pd.Series, name: str, wanted: list[Any], strict: bool) -> np.ndarray:
    levels = {label_key(level): level for level in sorted(values.dropna().unique())}
    kept = []
    for value in wanted:
        key = label_key(value)
        if key not in levels and key in _AS_NUMBERS:
            # YAML reads an unquoted yes as true, and a column of yes and no holds 1 and 0.
            alike = [k for k in levels if _AS_NUMBERS.get(k, k) == _AS_NUMBERS[key]]
            key = alike[0] if len(alike) == 1 else key
        if key in levels:
            kept.append(levels[key])
        elif strict:
            raise InputError(
                f"Config key eligibility.{name}: nobody has the value '{value}'. The values "
                f"include {', '.join(map(level_label, list(levels.values())[:12]))}. Correct it."
            )
    return values.isin(kept).to_numpy()
