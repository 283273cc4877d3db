"""Observed and expected counts, whose margins are known."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.reporting.disclosure.counts import blanked, hidden_cells, rounded, small
from underdx.reporting.disclosure.levels import Levels
from underdx.reporting.labels import attribute_of


def release_goodness_of_fit(
    table: pd.DataFrame, panel: Panel, levels: Levels, subgroups: Sequence[str]
) -> pd.DataFrame:
    threshold = levels.threshold
    if threshold <= 1:
        return table.assign(suppressed=False)
    subgroup = table["by"] == "subgroup"
    withheld = subgroup & ~table["level"].isin(levels.reported)
    tested = table.groupby(["by", "level"])["observed"].transform("sum")
    # In these cells the number at risk is known, so those without the event can be counted too.
    first = (table["by"] == "interval") & (table["level"] == "1")
    never = (table["by"] == "since_negative") & (table["level"] == "never")
    hide = (
        withheld
        | small(table["people"], threshold)
        | ((first | never) & small(table["people"] - table["observed"], threshold))
        | ((first | never) & small(table["people"] - tested, threshold))
        | (not levels.reported)
    )
    # Exact diagnoses by interval would be the exact sum of the groups' rounded prevalence curves.
    blurred = (table["by"] == "interval") & (table["event"] == "diagnosis")
    blurred &= has_small_cell((panel.results > 0).argmax(axis=1), levels, subgroups)
    # Nobody has had a negative test before the first interval, so that cell lies inside "never".
    inside = table["event"].map(table[first & ~blurred].set_index("event")["observed"])
    hide |= never & small(table["observed"] - inside, threshold)

    attribute = table["level"].map(lambda name: attribute_of(name, subgroups) or "")
    margins = [table["by"], table["event"], attribute.where(subgroup, "")]
    for _, cells in table[~blurred].groupby(margins):
        hide[cells.index] = hidden_cells(cells["observed"], threshold, hide[cells.index])

    step = np.where(blurred, threshold, 1)
    observed = rounded(table["observed"], step)
    # The numbers at risk go, since they fall by a few people from one interval to the next.
    released = table.drop(columns=["people", "at_risk"]).assign(
        observed=observed,
        expected=rounded(table["expected"], np.where(blurred, threshold, 0.1)),
        z=table["z"].round(1).mask(blurred & (observed <= threshold)),
        rounded_to=step,
    )
    return blanked(released, hide, ["observed", "expected", "z"])[~withheld]


def has_small_cell(kinds: np.ndarray, levels: Levels, subgroups: Sequence[str]) -> bool:
    """Whether any subgroup has a small number of diagnoses of one kind, such as an interval."""
    cases = pd.Series(kinds[levels.diagnosed])
    partitions = [[cases]] + [[cases, levels.codes[name][levels.diagnosed]] for name in subgroups]
    return any(small(cases.groupby(by).size(), levels.threshold).any() for by in partitions)
