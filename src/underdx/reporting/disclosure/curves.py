"""Tables whose neighbouring points differ by a few people: prevalence, calibration, net benefit."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from underdx.reporting.disclosure.counts import merged_runs, rounded
from underdx.reporting.labels import ANY_STAGE
from underdx.reporting.tables import significant

_RISKS = ["observed", "lower", "upper"]


def release_prevalence(table: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """Counts become multiples of the threshold, and shares follow from the rounded counts."""
    if threshold <= 1:
        return table
    people = rounded(table["people"], threshold)
    diagnosed = table["status"] == "diagnosed"
    # Rounding running totals over the stages keeps the top of each layer close to the truth, and
    # leaves a known total nothing to be checked against.
    points = [table["group"], table["interval"], table["status"]]
    tops = rounded(table["count"].groupby(points).cumsum(), threshold)
    count = tops - tops.groupby(points).shift(fill_value=0)
    estimate = significant(table["share"], 3)
    released = table.assign(
        people=people,
        count=count.where(diagnosed, rounded(estimate * people, threshold)),
        share=(count / people).where(diagnosed, estimate),
        rounded_to=threshold,
    )
    return released[people >= 2 * threshold]


def pool_diagnosed_stages(table: pd.DataFrame, threshold: int, *, always: bool) -> pd.DataFrame:
    """prevalence.csv with a group's diagnosed in one layer, if it has few at any stage.

    Rounded, those few would come and go as a block of ten.
    """
    diagnosed = table["status"] == "diagnosed"
    most = table[diagnosed].groupby(["group", "stage"], as_index=False)["count"].max()
    # None counts as few, or the groups left unpooled would tell where the few are.
    scarce = (most["count"] < threshold) & (most.groupby("stage")["count"].transform("max") > 0)
    pool = table["group"].isin(most["group"][scarce]) | always
    if threshold <= 1 or not pool.any():
        return table
    pooled = table.assign(stage=table["stage"].mask(diagnosed & pool, ANY_STAGE))
    keys = [name for name in table if name not in ("count", "share")]
    return pooled.groupby(keys, sort=False, as_index=False).sum()


def release_net_benefit(
    table: pd.DataFrame, sizes: Mapping[str, int], threshold: int
) -> pd.DataFrame:
    """Net true positives become multiples of the threshold. The counts behind them are left out."""
    if threshold <= 1:
        return table
    values = ["net_benefit", "lower", "upper"]
    keys = ["group", "against", "threshold"]
    people = table["group"].map(sizes)
    # Past a risk of one half, a false positive weighs more than a true one.
    step = threshold / people * np.maximum(table["threshold"] / (1 - table["threshold"]), 1)
    # Treating all follows from the group's incidence alone, so it needs no rounding.
    treat_all = table[keys].merge(table[table["model"] == "treat_all"], how="left", on=keys)
    nearly_all = (people - table["treated"] < threshold / 2).to_numpy()
    released = table.drop(columns=["treated", "diagnosed", "cases"])
    for name in values:
        exact = treat_all[name].to_numpy()
        released[name] = np.where(nearly_all, exact, rounded(table[name], step))
    return released.assign(rounded_to=threshold)


def release_calibration(
    table: pd.DataFrame, tied_models: Collection[str], threshold: int
) -> pd.DataFrame:
    """Merge neighbouring bins until none has few people, cases or non-cases.

    The bins of ``tied_models`` are whole covariate patterns, which a reader can recognise and
    subtract from one another across groups, so their counts are rounded too.
    """
    if threshold <= 1 or table.empty:
        return table
    parts = []
    for (_, model), rows in table.groupby(["group", "model"], sort=False):
        # One merge serves every outcome, or the difference of two would be a bin again.
        bins = rows.groupby("bin")[["people", "diagnosed"]].first()
        cases = rows.pivot(index="bin", columns="against", values="cases")
        found = np.column_stack([bins["diagnosed"], cases])
        runs = merged_runs(np.hstack([found, bins[["people"]].to_numpy() - found]), threshold)
        merged = _merged(rows.assign(bin=rows["bin"].map(pd.Series(runs + 1, bins.index))))
        parts.append(_rounded_bins(merged, threshold) if model in tied_models else merged)
    return pd.concat(parts, ignore_index=True)


def _merged(rows: pd.DataFrame) -> pd.DataFrame:
    means = ["predicted", *_RISKS]
    weighted = rows.assign(**{name: rows[name] * rows["people"] for name in means})
    bins = weighted.groupby(["group", "model", "against", "bin"], sort=False)
    merged = bins[["people", *means]].sum(min_count=1)
    # An average over only some of a run's bins would pass for the whole run's.
    merged[means] = merged[means].where(bins[means].count().eq(bins.size(), axis=0))
    merged[means] = merged[means].div(merged["people"], axis=0)
    merged["predicted"] = significant(merged["predicted"], 4)
    merged["merged"] = bins.size() > 1
    merged.loc[merged["merged"], ["lower", "upper"]] = np.nan
    return merged.reset_index().assign(rounded_to=1)


def _rounded_bins(bins: pd.DataFrame, threshold: int) -> pd.DataFrame:
    people = rounded(bins["people"], threshold)
    return bins.assign(
        people=people,
        predicted=significant(bins["predicted"], 3),
        **{name: rounded(bins[name], threshold / people) for name in _RISKS},
        rounded_to=threshold,
    )
