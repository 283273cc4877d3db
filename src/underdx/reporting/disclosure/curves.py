"""Tables whose neighbouring points differ by a few people: prevalence, calibration, net benefit."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from underdx.reporting.disclosure.counts import merged_runs, rounded
from underdx.reporting.disclosure.declarations import FINEST
from underdx.reporting.disclosure.digits import roughly, to_step
from underdx.reporting.labels import ANY_STAGE

_RISKS = ["observed", "lower", "upper"]


def release_prevalence(table: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """Counts become multiples of the threshold, and shares follow from the rounded counts."""
    if threshold <= 1:
        return table
    table = _pool_diagnosed_stages(table, threshold)
    people = rounded(table["people"], threshold)
    diagnosed = table["status"] == "diagnosed"
    # Rounding running totals over the stages keeps the top of each layer close to the truth, and
    # leaves a known total nothing to be checked against.
    points = [table["group"], table["interval"], table["status"]]
    tops = rounded(table["count"].groupby(points).cumsum(), threshold)
    count = tops - tops.groupby(points).shift(fill_value=0)
    estimate = roughly(table["share"])
    released = table.assign(
        people=people,
        count=count.where(diagnosed, rounded(estimate * people, threshold)),
        share=to_step(count / people, FINEST).where(diagnosed, estimate),
        rounded_to=threshold,
    )
    return released[people >= 2 * threshold]


def _pool_diagnosed_stages(table: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """prevalence.csv with a group's diagnosed in one layer, if it has few at any stage.

    Rounded, those few would come and go as a block of ten.
    """
    diagnosed = table["status"] == "diagnosed"
    most = table[diagnosed].groupby(["group", "stage"], as_index=False)["count"].max()
    # None counts as few, or the groups left unpooled would tell where the few are.
    scarce = (most["count"] < threshold) & (most.groupby("stage")["count"].transform("max") > 0)
    pool = table["group"].isin(most["group"][scarce])
    if not pool.any():
        return table
    pooled = table.assign(stage=table["stage"].mask(diagnosed & pool, ANY_STAGE))
    keys = [name for name in table if name not in ("count", "share")]
    return pooled.groupby(keys, sort=False, as_index=False).sum()


def release_net_benefit(table: pd.DataFrame, sizes: pd.Series, threshold: int) -> pd.DataFrame:
    """Worked out again from rounded numbers of people, of the treated and of true positives.

    Rounding net benefit itself would not do: over many thresholds, its errors average out.
    """
    if threshold <= 1:
        return table
    people = table["group"].map(sizes).astype(float)
    odds = table["threshold"] / (1 - table["threshold"])
    found = (table["net_benefit"] * people + table["treated"] * odds) / (1 + odds)
    found, treated, size = (rounded(n, threshold) for n in (found, table["treated"], people))
    net = found - (treated - found) * odds
    curves = {
        name: (net + rounded((table[name] - table["net_benefit"]) * people, threshold)) / size
        for name in ("net_benefit", "lower", "upper")
    }
    return table.assign(**{n: to_step(v, FINEST) for n, v in curves.items()}, rounded_to=threshold)


def release_thresholds(table: pd.DataFrame, sizes: pd.Series, threshold: int) -> pd.DataFrame:
    """From the rounded counts behind net benefit, so that it tells a reader no more than that."""
    if threshold <= 1 or table.empty:
        return table
    people, cases = table["group"].map(sizes).astype(float), table["group_cases"]
    treated = table["flagged"] * people
    flagged, found = rounded(treated, threshold), rounded(table["sensitivity"] * cases, threshold)
    right = rounded(table["ppv"] * treated, threshold)
    # A count that rounds to the threshold itself may be a small one.
    right = right.where(np.minimum(right, flagged - right) > threshold)
    points, naive = (
        [table[key] for key in ("group", "against", "threshold")],
        table["model"] == "naive",
    )

    def more(counts: pd.Series) -> pd.Series:
        return counts - counts.where(naive).groupby(points).transform("first")

    columns = {}
    for name, (count, total) in {
        "flagged": (flagged, people),
        "sensitivity": (found, cases),
        "ppv": (right, treated),
        "more_cases": (more(found), people),
        "more_non_cases": (more(flagged - found), people),
    }.items():
        for end, side in (("", 0), ("_lower", -1), ("_upper", 1)):
            # An interval is widened to the next step, so that rounding never closes it.
            steps = np.floor((table[name + end] - table[name]).abs() * total / threshold) + 1
            value = (count + side * steps * threshold) / rounded(total, threshold)
            columns[name + end] = to_step(value.clip(-name.startswith("more"), 1), 10 * FINEST)
    return table.assign(**columns, rounded_to=threshold)


def release_calibration(
    table: pd.DataFrame, tied_models: Collection[str], threshold: int
) -> pd.DataFrame:
    """Merge neighbouring bins until none has few people, cases or non-cases.

    The bins of ``tied_models`` are whole covariate patterns, which a reader can recognise and
    subtract from one another across groups, so their risks follow from rounded counts.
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
        people = rounded(merged["people"], threshold)
        if model in tied_models:
            for name in _RISKS:
                merged[name] = rounded(merged[name] * merged["people"], threshold) / people
        parts.append(merged.assign(people=people, rounded_to=threshold))
    return pd.concat(parts, ignore_index=True)


def release_smooth(table: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """A curve is cut short where few cases or non-cases lie at or beyond a point."""
    if threshold <= 1 or table.empty:
        return table
    counts = table[["diagnosed"]].assign(others=table["people"] - table["diagnosed"])
    curves = counts.groupby([table["group"], table["model"], table["against"]])
    below = curves.cumsum()
    above = curves.transform("sum") - below + counts
    return table[np.minimum(below, above).min(axis=1) >= threshold]


def _merged(rows: pd.DataFrame) -> pd.DataFrame:
    means = ["predicted", *_RISKS]
    weighted = rows.assign(**{name: rows[name] * rows["people"] for name in means})
    bins = weighted.groupby(["group", "model", "against", "bin"], sort=False)
    merged = bins[["people", *means]].sum(min_count=1)
    # An average over only some of a run's bins would pass for the whole run's.
    merged[means] = merged[means].where(bins[means].count().eq(bins.size(), axis=0))
    merged[means] = merged[means].div(merged["people"], axis=0)
    merged["merged"] = bins.size() > 1
    merged.loc[merged["merged"], ["lower", "upper"]] = np.nan
    return merged.reset_index()
