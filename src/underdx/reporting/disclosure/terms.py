"""Withhold the coefficients that describe only a few people."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from underdx.config.settings import Study
from underdx.config.study import MODEL_FORMULAS
from underdx.regression.design import Design
from underdx.reporting.disclosure.counts import blanked
from underdx.reporting.disclosure.levels import WITHHELD, Levels
from underdx.reporting.disclosure.models import Cells

_FORMULA_OF_BLOCK = {
    "baseline": "onset",
    "testing_none": "testing",
    "testing_early": "testing",
    "testing_late": "late_testing",
    "prompted_early": "testing",
    "death": "onset",
}


@dataclass
class RareTerms:
    """What is withheld of one formula."""

    names: dict[str, str] = field(default_factory=dict)  # design column -> a name with no level
    intercept: bool = False


def rare_terms(
    study: Study, covariates: pd.DataFrame, levels: Levels, models: Iterable[Cells]
) -> dict[str, RareTerms]:
    """By formula: ``predictors``, and the keys of the study's ``model``.

    ``models`` are those that were trained on the predictors.
    """
    formulas = {key: study["model"].get(key) for key in MODEL_FORMULAS}
    found = {}
    for key, formula in (formulas | {"predictors": study["predictors"]}).items():
        rare = found[key] = RareTerms()
        if isinstance(formula, str) and levels.threshold > 1:
            design, matrix = Design.learn(formula, covariates, key)
            # A testing rate says nothing of how many cases a level has.
            _find_rare(rare, design, matrix, levels, cases=key != "testing")
            rare.intercept |= key in ("onset", "predictors") and not levels.reported
            for model in models if key == "predictors" else ():
                if not model.coefficients_are_safe:
                    _withhold_covariates(rare, design, model.reads)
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
    table["boundary"] = table["boundary"].astype("boolean")
    values = [*table.select_dtypes("number"), "boundary"]
    return blanked(table, hide, values).drop_duplicates("parameter")


def release_coefficients(table: pd.DataFrame, rare: RareTerms) -> pd.DataFrame:
    hide = table["term"].isin(rare.names) | ((table["term"] == "intercept") & rare.intercept)
    table = table.assign(term=table["term"].map(lambda term: rare.names.get(term, term)))
    return blanked(table, hide, table.select_dtypes("number")).drop_duplicates(["model", "term"])


def _find_rare(
    rare: RareTerms, design: Design, matrix: np.ndarray, levels: Levels, *, cases: bool
) -> None:
    """A coefficient describes the people whom its term sets apart."""
    for index, values in enumerate(matrix.T):
        unusual = values != np.quantile(values, 0.5, method="lower")
        sides = [unusual, ~unusual] if _two_valued(values) else [unusual]
        if any(levels.too_few(side, cases=cases) for side in sides):
            _withhold(rare, design, index)
    for reads in dict.fromkeys(map(tuple, design.reads)):
        block = matrix[:, [tuple(used) == reads for used in design.reads]]
        # A factor's coefficients are contrasts with its first level, and an interaction's with
        # every cell of its cross-table.
        sets = [block.sum(axis=1) == 0] if np.isin(block, (0, 1)).all() else []
        if len(crossed := [levels.codes[name] for name in reads if name in levels.codes]) > 1:
            cell = pd.Series(levels.diagnosed).groupby(crossed).ngroup().to_numpy()
            sets += [cell == number for number in range(cell.max() + 1)]
        if any(levels.too_few(mask, cases=cases) for mask in sets):
            _withhold_covariates(rare, design, reads)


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
