"""Fill in missing covariates, then missing stages at diagnosis."""

from collections.abc import Hashable
from itertools import permutations

import numpy as np
import pandas as pd

from underdx.cohort.selection import Completed, Selection
from underdx.records.model import UNKNOWN_STAGE
from underdx.seeds import stream

# A forest cannot split fewer observed values than this into two leaves.
FEW_OBSERVED = 64


def impute_missing(selection: Selection, iterations: int, candidates: int, seed: int) -> Completed:
    """Test histories help to predict both.

    Without them, imputed values would be unrelated to testing and diagnosis, and would pull the
    models' coefficients towards zero.
    """
    people, tests = selection.people, selection.tests
    diagnosed_in = people["diagnosed_in"].to_numpy()
    diagnosed = diagnosed_in > 0
    at_risk = np.where(diagnosed, diagnosed_in, people["followed"])
    negatives = np.bincount(tests["person"], minlength=len(people))
    history = np.column_stack([diagnosed, at_risk, negatives / at_risk])
    rng = stream(seed, "missing covariates")
    covariates = fill(selection.covariates, history, iterations, candidates, rng)

    stage = np.maximum(people["result"].cat.codes.to_numpy(), 0)
    if (people["result"] == UNKNOWN_STAGE).any():
        last_negative = np.zeros(len(people))
        np.maximum.at(last_negative, tests["person"].to_numpy(), tests["interval"].to_numpy())
        history = np.column_stack([diagnosed_in, diagnosed_in - last_negative])[diagnosed]
        cases = covariates[diagnosed].set_axis(range(covariates.shape[1]), axis="columns")
        # The stages are ordered, so donors are matched on the predicted mean stage.
        cases["stage"] = np.where(stage > 0, stage, np.nan)[diagnosed]
        rng = stream(seed, "missing stages")
        stage[diagnosed] = fill(cases, history, iterations, candidates, rng)["stage"]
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
) -> pd.DataFrame:
    """Give each missing value a donor's. ``helpers`` are further, complete predictors."""
    if not table.isna().any(axis=None):
        return table
    if pair := _derived_column(table):
        derived, origin = pair
        result = fill(table.drop(columns=derived), helpers, iterations, candidates, rng)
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
            work.loc[absent, name] = rng.choice(observed, absent.sum())
    if work.isna().any(axis=None):
        from underdx.cohort.matching import match

        work[varies] = match(work[varies], iterations, candidates, rng)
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
