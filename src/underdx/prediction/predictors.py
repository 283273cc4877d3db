"""What saved models know of their predictors: each one's range, and how to fill one in.

A new person has no outcome yet, so unlike the study's own imputation, this one reads only the other
predictors. It is a normal model of them, whose numbers are coarse enough to share.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from underdx.cohort.panel import Panel
from underdx.cohort.sampling import unweighted_sample
from underdx.core.seeds import stream
from underdx.regression.coarse import FEW, coarse_covariance, coarse_mean, pulled_in, rounded
from underdx.regression.design import Design
from underdx.regression.formulas import coded, variables

MARGIN = 0.1  # of a range, added at each end
MOST_CODES = 10  # a number with no more values than this is filled in with one of them
DRAWS = 32  # for each person
LEAST_EIGENVALUE = 0.02  # of the correlations, which rounding can leave impossible


def describe(design: Design, panel: Panel, few: int = FEW) -> dict[str, Any]:
    """The entries of risk_models.json that describe the predictors."""
    people = design.frame(panel.covariates)
    known = {name: people[name][~panel.lacks(name)] for name in people}
    ranges = {
        name: plausible_range(values.to_numpy(float), few)
        for name, values in known.items()
        if name not in design.levels and set(values) != {0, 1} and len(values) >= 2 * few
    }
    wrapped = {*design.levels, *coded(design.formula)}
    kinds = [Predictor.learn(values, name in wrapped, few) for name, values in known.items()]
    columns = np.hstack([np.empty((len(people), 0)), *(p.encoded(people[p.name]) for p in kinds)])
    if panel.weights is not None:
        columns = columns[unweighted_sample(panel.weights)]
    filler = {
        "predictors": [asdict(predictor) for predictor in kinds],
        "mean": coarse_mean(columns, few).tolist(),
        "covariance": coarse_covariance(columns, few).tolist(),
    }
    return {"ranges": ranges, "missing_model": filler}


def plausible_range(values: np.ndarray, few: int) -> list[float]:
    """Round numbers a little beyond all but a few people. Neither end crosses 0."""
    inner = pulled_in(values, few)
    least, most, margin = inner.min(), inner.max(), MARGIN * np.ptp(inner)
    low = max(rounded(least - margin, margin / 2, np.floor), 0 if least >= 0 else -np.inf)
    high = min(rounded(most + margin, margin / 2, np.ceil), 0 if most <= 0 else np.inf)
    return [float(low), float(high)]


@dataclass(frozen=True)
class Predictor:
    """One with ``levels`` is a column for each but the first. Any other is one column."""

    name: str
    levels: list[Any]  # those that are not rare
    log: bool = False  # whether its column is its logarithm
    whole: bool = False
    low: float = 0.0  # its column is held between these
    high: float = 0.0

    @classmethod
    def learn(cls, known: pd.Series, category: bool, few: int) -> Predictor:
        name, counts = str(known.name), known.value_counts(sort=False).sort_index()
        if category or len(counts) <= MOST_CODES:
            return cls(name, counts.index[counts >= min(few, counts.max())].tolist())
        inner = pulled_in(known.to_numpy(float), few)
        whole = bool((inner % 1 == 0).all())
        log = bool(inner.min() > 0 and _skew(np.log(inner)) < _skew(inner) - 0.1)
        inner = np.log(inner) if log else inner
        step = np.ptp(inner) / 50  # rounded inwards, so that every term is defined between them
        low, high = rounded(inner.min(), step, np.ceil), rounded(inner.max(), step, np.floor)
        return cls(name, [], log, whole, float(low), float(high))

    @property
    def width(self) -> int:
        return len(self.levels) - 1 if self.levels else 1

    def encoded(self, values: Any) -> np.ndarray:
        if self.levels:
            return 1.0 * (
                pd.Index(self.levels).get_indexer(values)[:, None] == np.arange(1, self.width + 1)
            )
        numbers = np.asarray(values, dtype=float)
        numbers = np.log(np.maximum(numbers, 1e-300)) if self.log else numbers
        return np.clip(numbers, self.low, self.high)[:, None]

    def drawn(self, mean: np.ndarray, spread: float, quantile: np.ndarray) -> np.ndarray:
        """A value for each row of its columns' ``mean``, at that row's quantile."""
        if self.levels:
            chances = np.maximum(np.c_[1 - mean.sum(axis=1), mean], 0).cumsum(axis=1)
            at = (chances[:, :-1] < quantile[:, None] * chances[:, -1:]).sum(axis=1)
            return pd.Index(self.levels).to_numpy()[at]
        numbers = np.clip(mean[:, 0] + spread * ndtri(quantile), self.low, self.high)
        numbers = np.exp(numbers) if self.log else numbers
        return np.rint(numbers) if self.whole else numbers


class Filler:
    """Fills in predictors, from the ``missing_model`` of risk_models.json."""

    def __init__(self, stored: Mapping[str, Any], design: Design) -> None:
        self._predictors = [Predictor(**each) for each in stored["predictors"]]
        if [each.name for each in self._predictors] != variables(design.formula):
            raise ValueError("missing_model describes other predictors")
        widths = [each.width for each in self._predictors]
        self._owner, size = np.repeat(np.arange(len(widths)), widths), sum(widths)
        self._mean = np.array(stored["mean"], dtype=float).reshape(size)
        covariance = np.array(stored["covariance"], dtype=float).reshape(size, size)
        if not (
            np.isfinite(np.c_[self._mean, covariance]).all() and all(covariance.diagonal() >= 0)
        ):
            raise ValueError("missing_model holds something that is not a mean or a variance")
        self._spread = np.sqrt(covariance.diagonal())
        self._unit = np.divide(1, self._spread, out=np.zeros(size), where=self._spread > 0)
        values, vectors = np.linalg.eigh(covariance * np.outer(self._unit, self._unit))
        self._correlation = (vectors * np.maximum(values, LEAST_EIGENVALUE)) @ vectors.T

    def completions(self, people: pd.DataFrame, most: int) -> Iterator[tuple[Any, pd.DataFrame]]:
        """Up to ``most`` rows that lack the same predictors, and `DRAWS` completed copies of each.

        Everybody gets the same quantiles, so nobody's risk depends on chance or on other people.
        """
        absent = people[[each.name for each in self._predictors]].isna().to_numpy()
        patterns, which = np.unique(absent, axis=0, return_inverse=True)
        for number in np.flatnonzero(patterns.any(axis=1)):
            alike = np.flatnonzero(which == number)
            for rows in np.split(alike, range(most, len(alike), most)):
                copies = people.iloc[rows.repeat(DRAWS)].reset_index(drop=True)
                yield rows, self._completed(copies, patterns[number])

    def _completed(self, copies: pd.DataFrame, absent: np.ndarray) -> pd.DataFrame:
        """Each predictor in turn, given those that are known or already drawn."""
        columns, known = np.zeros((len(copies), len(self._mean))), np.zeros(len(self._mean), bool)
        for at in np.argsort(absent, kind="stable"):
            predictor, own = self._predictors[at], self._owner == at
            if absent[at]:
                across = self._correlation[np.ix_(known, own)]
                slopes = np.linalg.solve(self._correlation[np.ix_(known, known)], across)
                mean = self._mean[own] + columns[:, known] @ slopes * self._spread[own]
                left = self._correlation[np.ix_(own, own)] - across.T @ slopes
                spread = np.sqrt(left.diagonal()) @ self._spread[own]  # if it is one column
                quantiles = (
                    stream(0, "missing predictor", int(at)).permutation(DRAWS) + 0.5
                ) / DRAWS
                copies[predictor.name] = predictor.drawn(
                    mean, spread, np.resize(quantiles, len(copies))
                )
            deviation = predictor.encoded(copies[predictor.name]) - self._mean[own]
            columns[:, own], known = deviation * self._unit[own], known | own
        return copies


def _skew(values: np.ndarray) -> float:
    return float(abs(pd.Series(values).skew()))
