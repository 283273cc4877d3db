"""Tables whose neighbouring points differ by a few people: prevalence, calibration, net benefit."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from underdx.reporting.disclosure.counts import few, merged_runs, rounded
from underdx.reporting.disclosure.declarations import FINEST
from underdx.reporting.disclosure.digits import roughly, to_step
from underdx.reporting.disclosure.weights import Steps
from underdx.reporting.labels import ANY_STAGE

_RISKS = ["observed", "lower", "upper"]


def release_prevalence(
    table: pd.DataFrame, threshold: int, steps: Steps | None = None
) -> pd.DataFrame:
    """Counts become multiples of the threshold, and shares follow from the rounded counts."""
    if threshold <= 1:
        return table
    table = _pool_diagnosed_stages(table, threshold)
    people = rounded(table["people"], threshold)
    diagnosed = table["status"] == "diagnosed"
    # Rounding running totals over the stages keeps the top of each layer close to the truth, and
    # leaves a known total nothing to be checked against.
    points = [table["group"], table["interval"], table["status"]]

    def layers(counts: pd.Series, step: Any) -> pd.Series:
        tops = rounded(counts.groupby(points).cumsum().round(6), step)
        return tops - tops.groupby(points).shift(fill_value=0)

    # Without sampling weights these two are the same.
    count = layers(table["count"], threshold)
    weighted = layers(table["share"] * table["people"], (steps or Steps(threshold)).of(table)[0])
    estimate = roughly(table["count"] / table["people"])
    released = table.assign(
        people=people,
        count=count.where(diagnosed, rounded(estimate * people, threshold)),
        share=to_step(weighted / people, FINEST).where(diagnosed, roughly(table["share"])),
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


def release_net_benefit(
    table: pd.DataFrame, sizes: pd.Series, threshold: int, steps: Steps | None = None
) -> pd.DataFrame:
    """Worked out again from rounded numbers of people, of the treated and of true positives.

    Rounding net benefit itself would not do: over many thresholds, its errors average out.
    """
    if threshold <= 1:
        return table
    people = table["group"].map(sizes).astype(float)
    odds = table["threshold"] / (1 - table["threshold"])
    fine, coarse = (steps or Steps(threshold)).of(table)
    treated = table.get("weighted", table["treated"])
    found = rounded((table["net_benefit"] * people + treated * odds) / (1 + odds), fine)
    treated, size = rounded(treated, coarse), rounded(people, threshold)
    net = found - (treated - found) * odds
    curves = {
        name: (net + rounded((table[name] - table["net_benefit"]) * people, fine)) / size
        for name in ("net_benefit", "lower", "upper")
    }
    return table.assign(**{n: to_step(v, FINEST) for n, v in curves.items()}, rounded_to=threshold)


def release_thresholds(
    table: pd.DataFrame, sizes: pd.Series, threshold: int, steps: Steps | None = None
) -> pd.DataFrame:
    """From the rounded counts behind net benefit, so that it tells a reader no more than that."""
    if threshold <= 1 or table.empty:
        return table
    people, cases = table["group"].map(sizes).astype(float), table["group_cases"]
    treated = table["flagged"] * people
    fine, coarse = (steps or Steps(threshold)).of(table)
    flagged, found = rounded(treated, coarse), rounded(table["sensitivity"] * cases, fine)
    right = rounded(table["ppv"] * treated, fine)
    # A count that rounds to the threshold itself may be a small one.
    right = right.where((right > fine) & (flagged - right > coarse))
    if "diagnosed" in table:  # with sampling weights, those were not counts of people
        right = right.mask(few(table["treated"], table["diagnosed"], threshold))
    points, naive = (
        [table[key] for key in ("group", "against", "threshold")],
        table["model"] == "naive",
    )

    def more(counts: pd.Series) -> pd.Series:
        return counts - counts.where(naive).groupby(points).transform("first")

    columns = {}
    for name, (count, step, total, its_step) in {
        "flagged": (flagged, coarse, people, threshold),
        "sensitivity": (found, fine, cases, fine),
        "ppv": (right, fine, treated, coarse),
        "more_cases": (more(found), fine, people, threshold),
        "more_non_cases": (more(flagged - found), coarse, people, threshold),
    }.items():
        for end, side in (("", 0), ("_lower", -1), ("_upper", 1)):
            # An interval is widened to the next step, so that rounding never closes it.
            width = np.floor((table[name + end] - table[name]).abs() * total / step) + 1
            value = (count + side * width * step) / rounded(total, its_step)
            columns[name + end] = to_step(value.clip(-name.startswith("more"), 1), 10 * FINEST)
    return table.assign(**columns, rounded_to=threshold)


def release_calibration(
    table: pd.DataFrame, tied_models: Collection[str], threshold: int, steps: Steps | None = None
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
            size, shown = merged["people"], people
            fine, coarse = (steps or Steps(threshold)).of(merged)
            if "weighted" in merged:
                size = shown = np.maximum(rounded(merged["weighted"], coarse), coarse)
            for name in _RISKS:
                merged[name] = (rounded(merged[name] * size, fine) / shown).clip(upper=1)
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
    means, sizes = ["predicted", *_RISKS], list(rows.filter(items=["people", "weighted"]))
    weighted = rows.assign(**{name: rows[name] * rows[sizes[-1]] for name in means})
    bins = weighted.groupby(["group", "model", "against", "bin"], sort=False)
    merged = bins[[*sizes, *means]].sum(min_count=1)
    # An average over only some of a run's bins would pass for the whole run's.
    merged[means] = merged[means].where(bins[means].count().eq(bins.size(), axis=0))
    merged[means] = merged[means].div(merged[sizes[-1]], axis=0)
    merged["merged"] = bins.size() > 1
    merged.loc[merged["merged"], ["lower", "upper"]] = np.nan
    return merged.reset_index()
