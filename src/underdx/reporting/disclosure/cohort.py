"""The tables that describe the cohort: its flow, missing values, diagnoses and baseline."""

from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.reporting.disclosure.counts import blanked, hidden_cells, rounded, small
from underdx.reporting.disclosure.levels import WITHHELD, Levels

_BASELINE = ["variable", "level", "people", "share", "mean", "sd", "missing", "suppressed"]


def release_flow(table: pd.DataFrame, threshold: int, *, events_drop_later: bool) -> pd.DataFrame:
    """A small step is hidden with every total above it, so the large steps can stay exact.

    ``events_drop_later`` says that other tables hold all but a few of the remaining events.
    """
    table = table.astype({"count": "Int64", "remaining": "Int64"})
    hide = pd.Series(small(table["count"], threshold), table.index)
    hide_total = pd.Series(False, table.index)
    for unit, rows in table.groupby("unit"):
        steps, notes = rows[rows["remaining"].notna()], rows[rows["remaining"].isna()]
        totals = steps["remaining"].to_numpy(int)
        last = small(totals[-1:], threshold).any() or (unit == "events" and events_drop_later)
        small_below = np.append(hide[steps.index][1:], last)
        hide_total[steps.index] = np.logical_or.accumulate(small_below[::-1])[::-1]
        hide[steps.index[:1]] = hide_total[steps.index[:1]]
        rest = np.abs(totals - notes["count"].to_numpy(int)[:, None])
        hide[notes.index] |= small(rest, threshold).any(axis=1)
    kind = np.where(table["unit"].duplicated(), "dropped", "read")
    table["kind"] = np.where(table["remaining"].isna(), "noted", kind)
    released = blanked(table, hide, ["count"])
    return released.assign(remaining=table["remaining"].mask(hide_total))


def release_diagnoses(table: pd.DataFrame, levels: Levels, *, blur: bool) -> pd.DataFrame:
    hide = hidden_cells(table["people"], levels.threshold, not levels.reported)
    step = levels.threshold if blur else 1
    people = rounded(table["people"], step).astype("Int64")
    return blanked(table.assign(people=people, rounded_to=step), hide, ["people"])


def release_missing(table: pd.DataFrame, diagnoses: pd.DataFrame, levels: Levels) -> pd.DataFrame:
    """``diagnoses`` is as released. Its last row counts the same people as the last row here."""
    table = table.astype({"missing": "Int64", "of": "Int64"})
    known = table["of"] - table["missing"]
    hide = small(table["missing"], levels.threshold) | small(known, levels.threshold)
    hide[-1] = diagnoses["suppressed"].iloc[-1]
    if not levels.reported:
        table.loc[table.index[-1], "of"] = pd.NA
    return blanked(table, hide, ["missing"])


def baseline_characteristics(
    panel: Panel, levels: Levels, missing: pd.DataFrame, diagnoses: pd.DataFrame
) -> pd.DataFrame:
    """After imputation. It has no median or range, as each is one person's value."""
    absent = dict(zip(missing["variable"], missing["missing"], strict=True))
    rows: list[dict[str, Any]] = [{"variable": "people", "people": len(panel)}]
    for name, column in panel.covariates.items():
        if name in levels.codes:
            described = _by_level(levels.of(name))
        elif pd.api.types.is_numeric_dtype(column) and not small(
            (column != column.quantile(0.5, "lower")).sum(), levels.threshold
        ):
            described = [{"mean": column.mean(), "sd": column.std()}]
        else:
            described = [{"suppressed": True}]
        rows += [{"variable": name, "missing": absent.get(name)} | row for row in described]
    for level, people in (("1", panel.diagnosed.sum()), ("0", (~panel.diagnosed).sum())):
        shown = {"people": people} if levels.reported else {"suppressed": True}
        rows.append({"variable": "diagnosed", "level": level} | shown)
    results = diagnoses.rename(columns={"result": "level"}).assign(variable="result")
    table = pd.DataFrame([*rows, *results.to_dict("records")], columns=[*_BASELINE, "rounded_to"])
    table = table.astype({"people": "Int64", "missing": "Int64", "rounded_to": "Int64"})
    return table.assign(
        share=table["people"].astype(float) / len(panel),
        suppressed=table["suppressed"].eq(True),
        rounded_to=table["rounded_to"].fillna(1),
    )


def _by_level(levels: pd.DataFrame) -> list[dict[str, Any]]:
    """Hidden levels share one row, since even the name of a rare level can point to somebody."""
    rows = levels.loc[levels["counted"], ["level", "people"]].to_dict("records")
    return rows if levels["counted"].all() else [*rows, {"level": WITHHELD, "suppressed": True}]
