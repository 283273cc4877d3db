"""Sampling weights: how many people of a population each person in the cohort stands for.

Only their ratios matter. A `Panel` carries them, and the likelihood and the censoring weights take
them from it. So every share, rate and metric is weighted, and every count is of the sample.
"""

import numpy as np
import pandas as pd

from underdx.core.errors import InputError
from underdx.core.notices import CAUTION, Notice
from underdx.core.seeds import stream

NO_WEIGHT = "Sampling weight of 0"
HEAVY = 0.05  # one person's share of the cohort's weight, or of that of its diagnosed people
UNEVEN = 10  # times the mean weight, for that share to be blamed on the weights
COMMON = 0.9  # the quantile of the weights from which `unweighted_sample` keeps everybody


def given_weights(people: pd.DataFrame, name: str, needed: np.ndarray) -> np.ndarray:
    """The column, which must be usable in the ``needed`` rows. It is 0 in the others."""
    key = f"Config key weights names '{name}'"
    if name not in people:
        raise InputError(f"{key}, which the people do not have. Correct the name.")
    if not pd.api.types.is_numeric_dtype(people[name]):
        raise InputError(f"{key}, which holds categories. Name a column of numbers.")
    weights = np.where(needed, people[name].to_numpy(float), 0)
    for wrong, problem, fix in (
        (np.isnan(weights), "missing", f"Fill it in, or add {name}: {{min: 0}} to eligibility."),
        ((weights < 0) | np.isinf(weights), "negative or infinite", "Correct it."),
    ):
        if wrong.any():
            others = f" (and {wrong.sum() - 1:,} more)" * bool(wrong.sum() > 1)
            person = f"the person with the id '{people['id'][wrong].iloc[0]}'{others}"
            raise InputError(f"{key}, which is {problem} for {person}. {fix}")
    return weights


def scaled(weights: np.ndarray, diagnosed: np.ndarray) -> np.ndarray | None:
    """So that the diagnosed add up to their effective number. None if all are equal.

    Diagnoses hold most of what is known of the disease. On this scale, priors and penalties pull
    as hard as they would on so many unweighted cases.
    """
    if not len(weights) or not np.ptp(weights):
        return None
    relative = weights / weights.max()
    cases = relative[diagnosed] if diagnosed.any() else relative
    return relative * (effective_size(cases) / cases.sum())


def effective_size(weights: np.ndarray) -> float:
    """Kish's: so many unweighted people would give a mean the same precision."""
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


def unweighted_sample(weights: np.ndarray) -> np.ndarray:
    """People who resemble the population without weights, for a summary that must count people."""
    common = np.quantile(weights, COMMON, method="higher")
    return stream(0, "unweighted sample").random(len(weights)) * common < weights


def heavy_weights(weights: np.ndarray, diagnosed: np.ndarray) -> list[Notice]:
    """It names no weight and no count, since either may be one person's."""
    parts = [part for part in (weights, weights[diagnosed]) if len(part)]
    if not any(part.max() > max(HEAVY * part.sum(), UNEVEN * part.mean()) for part in parts):
        return []
    text = (
        "The sampling weights are extreme, so the results rest on a few people and their intervals "
        "may be too narrow. Cap the weights, such as at their 99th percentile, and compare."
    )
    return [Notice("heavy_weights", text, weight=CAUTION)]
