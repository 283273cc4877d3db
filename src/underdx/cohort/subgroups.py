"""The groups by which results are reported."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from underdx.core import limits
from underdx.core.errors import InputError

EVERYBODY = "all"
MOST_CODES = 10  # a numeric covariate with no more values than this holds codes


def level_label(value: object) -> str:
    """A covariate's value as users write it: 1, not 1.0."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def with_levels(covariates: pd.DataFrame, attributes: Iterable[str] = ()) -> list[str]:
    """The covariates that sort people into groups. Among ``attributes``, more numbers do."""
    most = dict.fromkeys(attributes, limits.SUBGROUP_LEVELS)
    return [
        name
        for name in covariates.columns
        if covariates[name].dtype == "category"
        or covariates[name].nunique() <= most.get(name, MOST_CODES)
    ]


def subgroups(covariates: pd.DataFrame, attributes: Iterable[str]) -> dict[str, np.ndarray]:
    """A boolean mask for ``all``, then for each level, named like ``diabetes=1``."""
    groups = {EVERYBODY: np.ones(len(covariates), dtype=bool)}
    for attribute in attributes:
        if attribute not in covariates:
            raise InputError(
                f"subgroups names '{attribute}', which is not a column of the people table. "
                "Correct the name."
            )
        codes, levels = pd.factorize(covariates[attribute], sort=True)
        if len(levels) > limits.SUBGROUP_LEVELS:
            raise InputError(
                f"subgroups names '{attribute}', which has {len(levels):,} values; the limit is "
                f"{limits.SUBGROUP_LEVELS}. Add a column of bands and name that."
            )
        for code, level in enumerate(levels):
            groups[f"{attribute}={level_label(level)}"] = codes == code
    return groups
