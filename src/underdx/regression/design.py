"""Formulas as design matrices that can be saved as JSON and applied to new people."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from underdx.core import limits
from underdx.core.errors import InputError
from underdx.regression.formulas import check_width, coded, variables

# A sum of plain names is built here. formulaic gives the same, but takes half a second to load,
# and evaluating took a fifth of the time of a simulated replicate.
_PLAIN = re.compile(r"1|[A-Za-z]\w*( \+ [A-Za-z]\w*)*")


@dataclass(frozen=True)
class Design:
    """A formula with all that it learnt from a cohort. The intercept is implied, not a column."""

    formula: str
    key: str  # the config key, for messages
    columns: list[str]  # such as age, sex=male, age:sex=male
    reads: list[list[str]]  # the covariates behind each column
    levels: dict[str, list[Any]]  # of each categorical covariate; the first is the baseline
    factors: dict[str, list[Any]]  # levels of each categorical term, such as C(quintile)
    transforms: dict[str, Any]  # knots, centres and scales, which can be one person's value
    ordered: list[str] = field(default_factory=list)  # the categories that can be compared with <
    version: int = 2  # in version 1, a sum of comparisons was a logical or

    @classmethod
    def learn(cls, formula: str, covariates: pd.DataFrame, key: str) -> tuple[Design, np.ndarray]:
        """The design and its (people, columns) matrix, refused unless it has full rank."""
        frame = _select(covariates, formula, key)
        wrapped = coded(formula)
        levels = {}
        for name in frame:
            numeric = pd.api.types.is_numeric_dtype(frame[name])
            if numeric and name not in wrapped:
                continue
            category = frame[name].astype("category").cat.remove_unused_categories()
            _check_levels(name, len(category.cat.categories), key)
            if not numeric:
                frame[name], levels[name] = category, category.cat.categories.tolist()
        if _PLAIN.fullmatch(formula):
            check_width(sum(len(levels[name]) - 1 if name in levels else 1 for name in frame), key)
            columns, matrix = _main_effects(frame, levels)
            reads = [[column.partition("[")[0]] for column in columns]
            kept: dict[str, Any] = {"columns": columns, "reads": reads}
            kept |= {"factors": dict(levels), "transforms": {}}
        else:
            from underdx.regression.terms import learn_terms

            kept, matrix = learn_terms(formula, frame, key)
        kept["columns"] = list(map(_readable, kept["columns"]))
        ordered = [name for name in levels if frame[name].cat.ordered]
        design = cls(formula, key, levels=levels, ordered=ordered, **kept)
        design._check_finite(matrix)
        design._check_rank(matrix)
        return design, matrix

    def matrix(
        self, covariates: pd.DataFrame, outside: dict[str, np.ndarray] | None = None
    ) -> np.ndarray:
        """Given ``outside``, a spline does not refuse values beyond its range.

        It is held at its nearest end, unless it extrapolates as ``cr`` does. ``outside`` gains a
        mask of those people for each covariate that has any.
        """
        frame = self.frame(covariates)
        if _PLAIN.fullmatch(self.formula):
            return self._check_finite(_main_effects(frame, self.levels)[1])
        from underdx.regression.terms import apply_terms

        return self._check_finite(apply_terms(self, frame, outside))

    def frame(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """The covariates that it reads, of the types that they had in the cohort."""
        frame = _select(covariates, self.formula, self.key)
        for name in frame:
            if name in self.levels:
                category = pd.Categorical(frame[name], self.levels[name], name in self.ordered)
                if category.isna().any():
                    raise InputError(
                        f"Column '{name}' has the level '{frame[name][category.isna()].iloc[0]}', "
                        f"which the model has not seen. Use one of {self.levels[name]}."
                    )
                frame[name] = category
            elif not pd.api.types.is_numeric_dtype(frame[name]):
                raise InputError(f"Column '{name}' must hold numbers, as it did in the fit.")
        return frame

    def without(self, names: Iterable[str]) -> np.ndarray:
        """Indices of the columns that read none of these covariates."""
        left_out = set(names)
        return np.flatnonzero([left_out.isdisjoint(used) for used in self.reads])

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Design:
        return cls(**{"version": 1, **stored})

    def _check_finite(self, matrix: np.ndarray) -> np.ndarray:
        for name, finite in zip(self.columns, np.isfinite(matrix).all(axis=0), strict=True):
            if not finite:
                raise InputError(
                    f"In {self.key}, '{name}' is infinite or undefined for some people. "
                    "Correct their values or change the formula."
                )
        return matrix

    def _check_rank(self, matrix: np.ndarray) -> None:
        if not self.columns:
            return
        for column, spread in zip(self.columns, np.ptp(matrix, axis=0), strict=True):
            if spread == 0:
                raise InputError(
                    f"In {self.key}, '{column}' is the same for everybody. Remove it there."
                )
        values, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(matrix, rowvar=False)))
        if values[0] < 1e-9:
            involved = np.array(self.columns)[np.abs(vectors[:, 0]) > 1e-3]
            raise InputError(
                f"In {self.key}, {', '.join(involved)} are collinear: one follows from the "
                "others. Remove one of them there."
            )


def _select(covariates: pd.DataFrame, formula: str, key: str) -> pd.DataFrame:
    columns = {}
    for name in variables(formula):
        if name not in covariates:
            raise InputError(
                f"{key} names '{name}', which is not a column of the people table. "
                "Correct the name or add the column."
            )
        column = covariates[name]
        if column.isna().any():
            raise InputError(f"Column '{name}', which {key} uses, has missing values. Fill them.")
        columns[name] = (column.astype(int) if pd.api.types.is_bool_dtype(column) else column).array
    return pd.DataFrame(columns, index=pd.RangeIndex(len(covariates)), copy=False)


def _check_levels(name: str, count: int, key: str) -> None:
    if count == 1:
        raise InputError(f"In {key}, '{name}' is the same for everybody. Remove it there.")
    if count > limits.CATEGORY_LEVELS:
        raise InputError(
            f"In {key}, '{name}' has {count:,} levels; the limit is {limits.CATEGORY_LEVELS}. "
            "If it is an id, remove it there. Otherwise merge its levels."
        )


def _main_effects(
    frame: pd.DataFrame, levels: Mapping[str, list[Any]]
) -> tuple[list[str], np.ndarray]:
    columns = {}
    for name, values in frame.items():
        if name not in levels:
            columns[name] = values.to_numpy(float)
        for code, level in enumerate(levels.get(name, [])[1:], start=1):
            columns[f"{name}[T.{level}]"] = values.cat.codes.to_numpy() == code
    matrix = np.array([*columns.values()], dtype=float).reshape(len(columns), len(frame))
    return list(columns), matrix.T


def _readable(column: str) -> str:
    """``C(quintile)[T.2]`` as ``quintile=2``."""
    column = re.sub(r"C\(`?([^,()`]+)`?(?:,[^()]*)?\)(?=\[)", r"\1", column)
    return re.sub(r"\[T\.(.*?)(?:(?<=\d)\.0)?\](?=:|$)", r"=\1", column)
