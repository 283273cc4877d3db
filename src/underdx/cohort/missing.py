"""Fill in missing covariates, then missing stages at diagnosis."""

from collections.abc import Hashable, Mapping
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.discretisation import discretise
from underdx.cohort.imputations import Imputations
from underdx.cohort.selection import Completed, Selection
from underdx.config.settings import Study
from underdx.core import limits
from underdx.core.seeds import stream
from underdx.records.model import UNKNOWN_STAGE

# A forest cannot split fewer observed values than this into two leaves.
FEW_OBSERVED = 64
STEPS = 5, 10, limits.DEFAULT_IMPUTATIONS  # the numbers of imputations by default
FEW_MISSING = 20  # values, which get the first of those


def imputation_count(selection: Selection, missing: Mapping[str, Any]) -> int:
    """By default, at least the percentage of people who lack a covariate, or of cases a stage.

    The number is shared, so it comes in steps that tell nothing of a small count.
    """
    unstaged = selection.people["result"].dropna() == UNKNOWN_STAGE
    lacking = [selection.covariates.isna().any(axis=1), unstaged]
    if not any(each.any() for each in lacking):
        return 1
    percent = max(100 * each.mean() if each.sum() >= FEW_MISSING else 0 for each in lacking)
    return missing.get("imputations", next((n for n in STEPS if n >= percent), STEPS[-1]))


def first_imputation(selection: Selection, missing: Mapping[str, Any], seed: int) -> Completed:
    number = 1 if imputation_count(selection, missing) > 1 else None
    return impute_missing(selection, missing["iterations"], missing["candidates"], seed, number)


def further_imputations(selection: Selection, study: Study, seed: int) -> Imputations:
    missing, absent = study["missing"], selection.covariates.isna()
    count = imputation_count(selection, missing)
    if count == 1:
        return Imputations()
    incomplete = np.flatnonzero(absent.any(axis=1))
    unstaged = np.flatnonzero(selection.people["result"] == UNKNOWN_STAGE)
    covariates, stages = [], []
    for number in range(2, count + 1):
        made = impute_missing(selection, missing["iterations"], missing["candidates"], seed, number)
        covariates.append(made.covariates.loc[:, absent.any()].iloc[incomplete])
        stages.append(discretise(selection, made, study["stages"]).diagnosis_stage[unstaged])
    stacked = pd.concat(covariates, ignore_index=True)
    return Imputations(count, incomplete, stacked, unstaged, np.concatenate(stages))


def impute_missing(
    selection: Selection, iterations: int, candidates: int, seed: int, number: int | None = None
) -> Completed:
    """Imputation ``number`` of several, or the paper's single one. Test histories help to predict.

    Without them, imputed values would be unrelated to testing and diagnosis, and would pull the
    models' coefficients towards zero.
    """
    people, tests = selection.people, selection.tests
    diagnosed_in = people["diagnosed_in"].to_numpy()
    diagnosed = diagnosed_in > 0
    at_risk = np.where(diagnosed, diagnosed_in, people["followed"])
    negatives = np.bincount(tests["person"], minlength=len(people))
    # Who was sampled can bear on a value, so donors are matched on the weight too.
    design = [] if selection.weights is None else [np.log(selection.weights)]
    history = np.column_stack([diagnosed, at_risk, negatives / np.maximum(at_risk, 1), *design])
    proper, keys = number is not None, [] if number is None else [number]
    rng = stream(seed, "missing covariates", *keys)
    covariates = fill(selection.covariates, history, iterations, candidates, rng, proper)

    stage = np.maximum(people["result"].cat.codes.to_numpy(), 0)
    if (people["result"] == UNKNOWN_STAGE).any():
        last_negative = np.zeros(len(people))
        np.maximum.at(last_negative, tests["person"].to_numpy(), tests["interval"].to_numpy())
        history = np.column_stack([diagnosed_in, diagnosed_in - last_negative, *design])[diagnosed]
        cases = covariates[diagnosed].set_axis(range(covariates.shape[1]), axis="columns")
        # The stages are ordered, so donors are matched on the predicted mean stage.
        cases["stage"] = np.where(stage > 0, stage, np.nan)[diagnosed]
        rng = stream(seed, "missing stages", *keys)
        stage[diagnosed] = fill(cases, history, iterations, candidates, rng, proper)["stage"]
        # Straight after a negative test, only a stage that was recorded so soon is plausible.
        soon = (last_negative > 0) & (diagnosed_in - last_negative == 1)
        known = (people["result"] != UNKNOWN_STAGE).to_numpy()
        if (soon & known).any():
            stage[soon] = np.minimum(stage[soon], stage[soon & known].max())
    return Completed(covariates, stage)


def fill(
    table: pd.DataFrame,
    helpers: np.ndarray,
    iterations: int,
    candidates: int,
    rng: np.random.Generator,
    proper: bool = False,
) -> pd.DataFrame:
    """Give each missing value a donor's. ``helpers`` are further, complete predictors.

    A ``proper`` imputation also varies as much as the donors might have.
    """
    if not table.isna().any(axis=None):
        return table
    if pair := _derived_column(table):
        derived, origin = pair
        result = fill(table.drop(columns=derived), helpers, iterations, candidates, rng, proper)
        lookup = table.dropna(subset=origin).drop_duplicates(origin)
        rows = pd.Index(lookup[origin]).get_indexer(result[origin])
        result[derived] = lookup[derived].array[rows]
        return result[table.columns]
    # LightGBM refuses punctuation in names, and miceforest an index with gaps.
    extra = pd.DataFrame(helpers, dtype=float)
    work = pd.concat([table.reset_index(drop=True), extra], axis="columns")
    work.columns = [f"x{position}" for position in range(work.shape[1])]
    varies = work.columns[work.nunique() > 1]
    for name in work.columns[work.isna().any()]:
        observed, absent = work[name].dropna().to_numpy(), work[name].isna()
        if len(observed) < FEW_OBSERVED or name not in varies or len(varies) == 1:
            # Nothing tells the donors apart, so each is as near as any other.
            donors = rng.choice(observed, len(observed)) if proper else observed
            work.loc[absent, name] = rng.choice(donors, absent.sum())
    if work.isna().any(axis=None):
        from underdx.cohort.matching import match

        work[varies] = match(work[varies], iterations, candidates, rng, proper)
    return work.iloc[:, : table.shape[1]].set_axis(table.columns, axis=1).set_axis(table.index)


def _derived_column(table: pd.DataFrame) -> tuple[Hashable, Hashable] | None:
    """A column, such as a band of BMI, and the one that it follows from and is missing with.

    Imputed apart, the two could disagree.
    """
    absent = table.isna()
    for derived, origin in permutations(table.columns[absent.any()], 2):
        if absent[derived].equals(absent[origin]):
            values = table.groupby(origin, observed=True)[derived].nunique()
            # Without ties, any column would seem to follow from this one.
            if (values == 1).all() and 2 * len(values) <= table[origin].count():
                return derived, origin
    return None
