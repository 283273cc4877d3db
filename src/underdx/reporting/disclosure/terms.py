"""Withhold the coefficients that describe only a few people."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.config.settings import Study
from underdx.config.study import MODEL_FORMULAS
from underdx.hmm.layout import ACCESS, OUTSIDE
from underdx.hmm.outside import Outside
from underdx.hmm.wording import parameter_words
from underdx.regression.design import Design
from underdx.reporting.disclosure.counts import blanked
from underdx.reporting.disclosure.dominance import extreme
from underdx.reporting.disclosure.levels import WITHHELD, Levels
from underdx.reporting.disclosure.models import Cells

_FORMULA_OF_BLOCK = {
    "baseline": "onset",
    "testing_none": "testing",
    "testing_early": "testing",
    "testing_late": "late_testing",
    "prompted_early": "testing",
    "death": "onset",
    ACCESS: "testing",
}
# The blocks that describe only the people outside the reference.
_BARRIER = (ACCESS, "shut_out", "access_lost", "access_regained", "missed", "missed_late")
_EARLIER = ("earlier_test", "log_time_since_earlier_test")


@dataclass
class RareTerms:
    """What is withheld of one formula."""

    names: dict[str, str] = field(default_factory=dict)  # design column -> a name with no level
    intercept: bool = False
    blocks: tuple[str, ...] = ()  # of the hidden Markov model, which are withheld whole


def rare_terms(
    study: Study, panel: Panel, levels: Levels, models: Iterable[Cells]
) -> dict[str, RareTerms]:
    """By formula: ``predictors``, and the keys of the study's ``model``.

    ``models`` are those that were trained on the predictors.
    """
    formulas = {key: study["model"].get(key) for key in MODEL_FORMULAS}
    found = {}
    for key, formula in (formulas | {"predictors": study["predictors"]}).items():
        rare = found[key] = RareTerms()
        if isinstance(formula, str) and levels.threshold > 1:
            design, matrix = Design.learn(formula, panel.covariates, key)
            # A testing rate says nothing of how many cases a level has.
            _find_rare(rare, design, matrix, levels, cases=key != "testing")
            _find_extreme(rare, design, matrix, panel.covariates)
            rare.intercept |= key == "predictors" and not levels.reported
            for model in models if key == "predictors" else ():
                if not model.coefficients_are_safe:
                    _withhold_covariates(rare, design, model.reads)
    _find_rare_of_its_own(found, study, panel, levels)
    return found


def blank_names(parameters: pd.DataFrame, rare: Mapping[str, RareTerms]) -> set[str]:
    """What a warning would call anything that is withheld. ``parameters`` are as released."""
    rows = parameters[parameters["suppressed"] & (parameters["column"] == "")]
    names = {parameter_words(row.parameter, row.block) for row in rows.itertuples()}
    names |= {"intercept"} if rare["predictors"].intercept else set()
    return names.union(*(formula.names for formula in rare.values()))


def release_parameters(table: pd.DataFrame, rare: Mapping[str, RareTerms]) -> pd.DataFrame:
    """hmm_parameters.csv or information.csv."""
    table = table.assign(column=table["column"].fillna(""))
    hide = np.zeros(len(table), dtype=bool)
    # For a block with no formula of its own, which could borrow the columns of any.
    unknown = RareTerms({old: new for each in rare.values() for old, new in each.names.items()})
    blocks = {block for each in rare.values() for block in each.blocks}
    for index, row in enumerate(table.itertuples()):
        terms = rare.get(_FORMULA_OF_BLOCK.get(row.block, row.block), unknown)
        if row.column in terms.names:
            name = terms.names[row.column]
            table.loc[row.Index, ["parameter", "column"]] = f"{row.block}_{name}", name
        at_zero = row.block == "baseline" or row.scale == "log_odds"
        hide[index] = row.column in terms.names or (at_zero and terms.intercept)
    hide |= table["block"].isin(blocks).to_numpy()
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
    read = {name for reads in design.reads for name in reads} & levels.codes.keys()
    members = (levels.codes[name] == row for name in read for row in levels.of(name).index)
    intercept, *needy = _needing(matrix, (m for m in members if levels.too_few(m, cases=cases)))
    rare.intercept |= bool(intercept)
    for index in np.flatnonzero(needy).tolist():
        _withhold(rare, design, index)


def _find_extreme(
    rare: RareTerms, design: Design, matrix: np.ndarray, covariates: pd.DataFrame
) -> None:
    """A slope through a few extreme values gives their size, and those people's outcome.

    The covariate itself must be extreme, since the end of a spline is thin in any cohort.
    """
    numbers = design.frame(covariates).select_dtypes("number")
    skewed = {name for name, values in numbers.items() if values.nunique() > 2 and extreme(values)}
    for index, reads in enumerate(design.reads):
        if not skewed.isdisjoint(reads) and extreme(matrix[:, index]):
            _withhold(rare, design, index)


def _needing(matrix: np.ndarray, sets: Iterable[np.ndarray]) -> np.ndarray:
    """Which of the intercept and the coefficients could not be estimated without one of the sets.

    In ``age * region``, the slope of age is that of the first region's people alone.
    """
    found, mean, spread = np.zeros(matrix.shape[1] + 1, bool), matrix.mean(0), matrix.std(0)
    for members in sets:
        rest = np.c_[np.ones(len(matrix)), (matrix - mean) / spread][~members]
        sizes, directions = np.linalg.eigh(rest.T @ rest / len(matrix))
        free = directions[:, sizes < 1e-11]
        free[0] -= mean / spread @ free[1:]  # the intercept is for covariates of 0
        found |= (np.abs(free) > 1e-5).any(axis=1)
    return found


def _find_rare_of_its_own(
    rare: Mapping[str, RareTerms], study: Study, panel: Panel, levels: Levels
) -> None:
    """The model adds terms for being outside the reference, and for tests before the start."""

    def uneven(mask: np.ndarray) -> bool:
        return levels.too_few(mask, cases=False) or levels.too_few(~mask, cases=False)

    model, covariates = study["model"], panel.covariates
    barred = model.get("access", 1) != 1 or "selection_ratio" in model
    if barred and uneven(Outside.of(study["reference"].items(), covariates).people(covariates)):
        rare["testing"].names[OUTSIDE] = OUTSIDE
        rare["testing"].intercept, rare["testing"].blocks = True, _BARRIER
    if model.get("earlier_tests") and panel.visits and uneven(np.isnan(panel.visits.earlier)):
        rare["entry_prevalence"].names |= dict(zip(_EARLIER, _EARLIER, strict=True))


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
    rare.names[column] = nameless if "=" in column or "[" in column else column
