"""Withhold the coefficients that describe only a few people."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from underdx.config import MODEL_FORMULAS
from underdx.design import Design
from underdx.reporting.disclosure.counts import blanked
from underdx.reporting.disclosure.levels import WITHHELD, Levels

_FORMULA_OF_BLOCK = {
    "baseline": "onset",
    "testing_none": "testing",
    "testing_early": "testing",
    "testing_late": "late_testing",
}


@dataclass
class RareTerms:
    """What is withheld of one formula."""

    names: dict[str, str] = field(default_factory=dict)  # design column -> a name with no level
    intercept: bool = False
    mean: bool = False  # the cohort's mean rate, which weighs each pattern's rate by its size


def rare_terms(
    study: Mapping[str, Any], covariates: pd.DataFrame, levels: Levels
) -> dict[str, RareTerms]:
    """By formula: ``predictors``, and the keys of the study's ``model``."""
    formulas = {key: study["model"].get(key) for key in MODEL_FORMULAS}
    found = {}
    for key, formula in (formulas | {"predictors": study["predictors"]}).items():
        found[key] = RareTerms()
        if isinstance(formula, str) and levels.threshold > 1:
            design, matrix = Design.learn(formula, covariates, key)
            # A testing rate says nothing of how many cases a level has.
            found[key] = _rare(design, matrix, levels, cases=key != "testing")
            if key == "predictors":
                _protect_exact_rates(found[key], design, matrix, levels, study["protected"])
            if key == "testing":
                every = np.arange(len(design.columns))
                found[key].mean = _solves_for_small_cell(design, matrix, every, levels, cases=False)
            found[key].intercept |= key in ("onset", "predictors") and not levels.reported
    return found


def release_parameters(table: pd.DataFrame, rare: Mapping[str, RareTerms]) -> pd.DataFrame:
    """hmm_parameters.csv or information.csv."""
    table = table.assign(column=table["column"].fillna(""))
    hide = np.zeros(len(table), dtype=bool)
    for index, row in enumerate(table.itertuples()):
        terms = rare.get(_FORMULA_OF_BLOCK.get(row.block, row.block), RareTerms())
        if row.column in terms.names:
            name = terms.names[row.column]
            table.loc[row.Index, ["parameter", "column"]] = f"{row.block}_{name}", name
        at_zero = row.block == "baseline" or row.scale == "log_odds"
        hide[index] = row.column in terms.names or (at_zero and terms.intercept)
        hide[index] |= row.parameter == "testing_mean" and terms.mean
    table["boundary"] = table["boundary"].astype("boolean")
    values = [*table.select_dtypes("number"), "boundary"]
    return blanked(table, hide, values).drop_duplicates("parameter")


def release_coefficients(table: pd.DataFrame, rare: RareTerms) -> pd.DataFrame:
    hide = table["term"].isin(rare.names) | ((table["term"] == "intercept") & rare.intercept)
    table = table.assign(term=table["term"].map(lambda term: rare.names.get(term, term)))
    return blanked(table, hide, table.select_dtypes("number")).drop_duplicates(["model", "term"])


def _rare(design: Design, matrix: np.ndarray, levels: Levels, *, cases: bool) -> RareTerms:
    rare = RareTerms()
    for index, values in enumerate(matrix.T):
        unusual = values != np.quantile(values, 0.5, method="lower")
        sides = [unusual, ~unusual] if _two_valued(values) else [unusual]
        if any(levels.too_few(side, cases=cases) for side in sides):
            _withhold(rare, design, index)
    for reads in dict.fromkeys(map(tuple, design.reads)):
        block = matrix[:, [tuple(used) == reads for used in design.reads]]
        # Every coefficient of a factor is a contrast with its first level.
        first_level = np.isin(block, (0, 1)).all() and levels.too_few(
            block.sum(1) == 0, cases=cases
        )
        crossed = [levels.codes[name] for name in reads if name in levels.codes]
        if first_level or (len(crossed) > 1 and levels.has_small_cell(crossed, cases=cases)):
            _withhold_covariates(rare, design, reads)
    return rare


def _protect_exact_rates(
    rare: RareTerms, design: Design, matrix: np.ndarray, levels: Levels, protected: Collection[str]
) -> None:
    """With only discrete terms, a logistic model can give back each level's share of cases."""
    blind = design.without(protected)
    if _discrete(design, matrix, blind, levels):
        names = {name for reads in design.reads for name in reads if name in levels.codes}
        partial = [name for name in names if not levels.of(name)["reported"].all()]
        if partial or rare.names:
            _withhold_covariates(rare, design, partial)
    for columns in (blind, np.arange(len(design.columns))):
        whole = not any(design.columns[j] in rare.names for j in columns)
        if whole and _solves_for_small_cell(design, matrix, columns, levels, cases=True):
            _withhold_covariates(rare, design, {name for j in columns for name in design.reads[j]})


def _solves_for_small_cell(
    design: Design, matrix: np.ndarray, columns: np.ndarray, levels: Levels, *, cases: bool
) -> bool:
    """Whether a fit's equations can be solved for its covariate patterns, and one is small.

    Each coefficient brings two equations: the size of its level, and the level's fitted total.
    """
    if not (len(columns) and _discrete(design, matrix, columns, levels)):
        return False
    patterns = [matrix[:, j] for j in columns]
    return levels.has_small_cell(patterns, cases=cases, equations=2 * (len(columns) + 1))


def _discrete(design: Design, matrix: np.ndarray, columns: np.ndarray, levels: Levels) -> bool:
    return all(
        _two_valued(matrix[:, j]) or set(design.reads[j]) <= set(levels.codes) for j in columns
    )


def _two_valued(values: np.ndarray) -> bool:
    return bool(np.isin(values, (values.min(), values.max())).all())


def _withhold_covariates(rare: RareTerms, design: Design, names: Collection[str]) -> None:
    rare.intercept = True
    for index, reads in enumerate(design.reads):
        if not set(reads).isdisjoint(names):
            _withhold(rare, design, index)


def _withhold(rare: RareTerms, design: Design, index: int) -> None:
    column = design.columns[index]
    nameless = f"{':'.join(design.reads[index])}={WITHHELD}"
    rare.names[column] = nameless if "=" in column else column
