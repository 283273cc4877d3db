"""Round an estimate to the digits that its uncertainty supports."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underdx.reporting.disclosure.declarations import Estimate

LEAST_PEOPLE = 2  # so that a share alone never gives the exact count behind it


def leading_digit(values: ArrayLike) -> np.ndarray:
    """The place of the first significant digit: 0.01 for 0.034, and NaN for 0."""
    size = np.abs(np.asarray(values, dtype=float))
    return 10 ** np.floor(np.log10(np.where(size > 0, size, np.nan)) + 1e-12)


def to_step(values: pd.Series, step: ArrayLike) -> pd.Series:
    """The nearest multiples, free of binary noise such as 0.30000000000000004."""
    steps = np.nan_to_num(step, nan=1.0, posinf=1.0)
    near = np.round(values.astype(float) / steps) * steps + 0.0
    return near.map(lambda value: float(f"{value:.12g}")).astype(float)


def roughly(values: pd.Series) -> pd.Series:
    return to_step(values, leading_digit(values) / 10)


def step_of_a_share(step: np.ndarray, people: ArrayLike) -> np.ndarray:
    """A tenth of a point or finer, but always 1, 2 or 5 times a digit that spans `LEAST_PEOPLE`."""
    least = LEAST_PEOPLE / np.asarray(people, dtype=float)
    ladder = np.outer(leading_digit(least), [1, 2, 5, 10])
    spanning = np.where(ladder >= least[:, None] * (1 - 1e-9), ladder, np.inf).min(axis=1)
    return np.fmax(np.fmin(step, 0.001), spanning)


def round_estimate(
    table: pd.DataFrame, estimate: Estimate, cases: ArrayLike, threshold: int = 1
) -> pd.DataFrame:
    """To the first significant digit of the standard error, a quarter of the interval's width.

    Without an interval, it is taken as half the error that a count of ``cases`` has in proportion.
    An estimate whose unit is people, or a share of them, is held to that as well.
    """
    if estimate.value not in table:
        return table
    value, lower, upper = (
        table[name].to_numpy(float) if name in table else np.full(len(table), np.nan)
        for name in (estimate.value, estimate.lower, estimate.upper)
    )
    error = (upper - lower) / 4
    guess = np.abs(value) / (2 * np.sqrt(np.maximum(cases, 1)))
    step = leading_digit(np.where(np.isfinite(error) & (error > 0), error, guess))
    finest: ArrayLike = threshold if estimate.unit == "people" else estimate.finest
    if estimate.unit == "share":
        step = finest = np.fmax(step_of_a_share(step, table["people"]), estimate.finest)
    columns = {}
    for name in (estimate.value, estimate.lower, estimate.upper, *estimate.alike):
        if name and name in table:
            own = leading_digit(table[name])
            # An interval that leaves out 0 must still do so, however lopsided it is.
            digit = np.where((lower > 0) | (upper < 0), np.fmin(step, own), step)
            digit = np.where(np.isnan(digit), own / 10, digit)
            columns[name] = to_step(table[name], np.clip(digit, finest, estimate.coarsest))
    return table.assign(**columns)
