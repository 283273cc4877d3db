"""Who is outside the reference group. A barrier to testing holds for them alone."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from underdx.hmm.reference import MOST_CODES, NEARBY, reference_value
from underdx.regression.design import Design


@dataclass(frozen=True)
class Outside:
    """With no attribute, everybody is outside."""

    # Each attribute, its value in the reference, and how far from it a number may lie.
    attributes: Sequence[tuple[str, Any, float]]
    slopes: Sequence[str] = ()  # the columns of `testing` that tell those outside from each other
    # Whether `testing` needs a term for being outside, because its columns cannot add up to one.
    own_rate: bool = False

    @classmethod
    def of(cls, reference: Iterable[tuple[str, Any]], covariates: pd.DataFrame) -> Outside:
        attributes = []
        for name, given in reference:
            column = covariates[name]
            measured = pd.api.types.is_numeric_dtype(column) and column.nunique() > MOST_CODES
            margin = float(NEARBY * column.std()) if measured else 0.0
            attributes.append((name, reference_value(column, given), margin))
        return cls(attributes)

    def people(self, covariates: pd.DataFrame) -> np.ndarray:
        outside = np.full(len(covariates), not self.attributes)
        for name, value, margin in self.attributes:
            column = covariates[name]
            outside |= ((column - value).abs() > margin if margin else column != value).to_numpy()
        return outside

    def beside(self, testing: Design, matrix: np.ndarray, outside: np.ndarray) -> Outside:
        """With the terms that can be told apart from those of this design and its matrix."""
        names = {name for name, *_ in self.attributes}
        columns = np.c_[np.ones(len(matrix)), (matrix - matrix.mean(0)) / matrix.std(0)]
        among, chosen = columns[outside], [0]
        for k, reads in enumerate(testing.reads, start=1):
            if not names.isdisjoint(reads) and _adds(among[:, chosen], among[:, k]):
                chosen.append(k)
        slopes = [testing.columns[k - 1] for k in chosen[1:]]
        return replace(self, slopes=slopes, own_rate=_adds(columns, 1.0 * outside))


def _adds(columns: np.ndarray, column: np.ndarray) -> bool:
    rest = column - columns @ np.linalg.lstsq(columns, column, rcond=None)[0]
    return bool(np.abs(rest).max(initial=0) > 1e-6)
