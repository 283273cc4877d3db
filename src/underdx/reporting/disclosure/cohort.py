"""Tables of counts that add up to something known: the flow, diagnoses, baseline and fit."""

from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import EVERYBODY
from underdx.reporting.disclosure.counts import blanked, hidden_cells, rounded, shared_counts, small
from underdx.reporting.disclosure.declarations import FINEST
from underdx.reporting.disclosure.digits import leading_digit, to_step
from underdx.reporting.disclosure.dominance import dominated, extreme
from underdx.reporting.disclosure.levels import WITHHELD, Levels

_BASELINE = ["variable", "level", "people", "share", "mean", "sd", "missing", "suppressed"]


def release_flow(table: pd.DataFrame, threshold: int, people: int) -> pd.DataFrame:
    """The totals leave out the small steps, so that they say nothing of them."""
    first, noted = ~table["unit"].duplicated(), table["remaining"].isna()
    lost = table["count"].where(small(table["count"], threshold) & ~first & ~noted, 0)
    by_unit = lost.groupby(table["unit"])
    totals = table["remaining"] - (by_unit.transform("sum") - by_unit.cumsum())
    remaining = shared_counts(totals, threshold)
    in_people = table["unit"] == "people"
    remaining[in_people & ~noted & (totals == people)] = people
    count = shared_counts(table["count"], threshold).mask(first, remaining)
    count[in_people & noted] = shared_counts(table["count"], threshold, people)
    return table.assign(
        count=count,
        remaining=remaining,
        kind=np.select([noted, first], ["noted", "read"], "dropped"),
        suppressed=count.isna(),
        rounded_to=max(threshold, 1),
    )


def release_exclusions(table: pd.DataFrame, levels: Levels) -> pd.DataFrame:
    """As in the flow, a group's total leaves out its hidden steps, so it says nothing of them."""
    groups, threshold = levels.table.set_index("group"), levels.threshold
    hide = pd.Series(False, table.index)
    for _, cells in table.groupby([table["step"], table["group"].map(groups["attribute"])]):
        hide[cells.index] = hidden_cells(cells["excluded"], threshold)
    shown = table["excluded"].astype(float).mask(hide)
    read = table["group"].map(groups["people"]) + shown.groupby(table["group"]).transform("sum")
    counts = {"excluded": shared_counts(shown, threshold), "of": shared_counts(read, threshold)}
    return table.assign(**counts, suppressed=hide, rounded_to=max(threshold, 1))


def release_diagnoses(table: pd.DataFrame, levels: Levels) -> pd.DataFrame:
    hide = hidden_cells(table["people"], levels.threshold, not levels.reported)
    people = shared_counts(table["people"], levels.threshold)
    shown = table.assign(people=people, rounded_to=max(levels.threshold, 1))
    return blanked(shown, hide, ["people"])


def release_missing(table: pd.DataFrame, diagnoses: pd.DataFrame, levels: Levels) -> pd.DataFrame:
    """``diagnoses`` is as released. Its last row counts the same people as the last row here."""
    missing = shared_counts(table["missing"], levels.threshold, len(levels.diagnosed))
    missing.iloc[-1] = diagnoses["people"].iloc[-1]
    of = table["of"].astype("Int64")
    if not levels.reported:
        of.iloc[-1] = pd.NA
    step = max(levels.threshold, 1)
    return table.assign(missing=missing, of=of, suppressed=missing.isna(), rounded_to=step)


def release_goodness_of_fit(table: pd.DataFrame, levels: Levels) -> pd.DataFrame:
    threshold = levels.threshold
    if threshold <= 1:
        return table.assign(suppressed=False)
    table = table[(table["by"] != "subgroup") | table["level"].isin(levels.reported | {EVERYBODY})]
    # A cell of few people, or in which all but a few had the event, is as telling as a small one.
    rest = table["at_risk"] - table["observed"]
    hide = small(table["people"], threshold) | small(rest, threshold) | (not levels.reported)
    hide = pd.Series(hide, table.index)
    attribute = table["level"].map(levels.table.set_index("group")["attribute"])
    margins = [table["by"], table["event"], attribute.where(table["by"] == "subgroup", "")]
    for _, cells in table.groupby(margins):
        hide[cells.index] = hidden_cells(cells["observed"], threshold, hide[cells.index])
    shown = table.assign(observed=rounded(table["observed"], threshold), rounded_to=threshold)
    return blanked(shown, hide, ["observed", "expected", "z"])


def release_test_rates(incidence: pd.DataFrame, panel: Panel, levels: Levels) -> pd.DataFrame:
    """Without the rate of a group in which a few people had nearly all the tests."""
    if levels.threshold <= 1 or not panel.visits or "tests_per_year" not in incidence:
        return incidence
    tests = panel.visits.exposure(panel.horizon)[0][0] * panel.counted()
    hide = [dominated(tests[levels.members(group)]) for group in incidence["group"]]
    return incidence.assign(tests_per_year=incidence["tests_per_year"].mask(np.array(hide, bool)))


def baseline_characteristics(
    panel: Panel, levels: Levels, missing: pd.DataFrame, diagnoses: pd.DataFrame
) -> pd.DataFrame:
    """After imputation. It has no median or range, as each is one person's value."""
    absent = dict(zip(missing["variable"], missing["missing"], strict=True))
    rows: list[dict[str, Any]] = [{"variable": "people", "people": len(panel)}]
    for name, column in panel.covariates.items():
        if name in levels.codes:
            described = _by_level(levels.of(name), levels.threshold)
        elif pd.api.types.is_numeric_dtype(column) and not _telling(column, levels.threshold):
            described = [_moments(column, levels.threshold)]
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
        share=to_step(table["people"].astype(float) / len(panel), FINEST),
        suppressed=table["suppressed"].eq(True),
        rounded_to=table["rounded_to"].fillna(1),
    )


def _telling(column: pd.Series, threshold: int) -> bool:
    """Whether a mean and an SD would give a few people's values."""
    unusual = (column != column.quantile(0.5, "lower")).sum()
    return threshold > 1 and bool(small(unusual, threshold) or extreme(column))


def _moments(column: pd.Series, threshold: int) -> dict[str, Any]:
    moments = pd.Series({"mean": column.mean(), "sd": column.std()})
    if threshold > 1:
        moments = to_step(moments, leading_digit(column.sem()))
    return moments.to_dict()


def _by_level(levels: pd.DataFrame, threshold: int) -> list[dict[str, Any]]:
    """Hidden levels share one row, since even the name of a rare level can point to somebody."""
    people = shared_counts(levels["people"], threshold)
    shown = levels.assign(people=people, rounded_to=max(threshold, 1))[levels["counted"]]
    rows = shown[["level", "people", "rounded_to"]].to_dict("records")
    return rows if levels["counted"].all() else [*rows, {"level": WITHHELD, "suppressed": True}]
