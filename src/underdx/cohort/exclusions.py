"""Who was excluded from each group, and whether a step fell on one group alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from underdx.cohort.selection import PREVALENT, Selection
from underdx.cohort.subgroups import EVERYBODY, level_label, with_levels
from underdx.core.notices import NEGLIGIBLE, Notice
from underdx.regression.rates import least_ratio

COLUMNS = ["group", "step", "excluded", "of"]
ONE_SIDED = 4  # times the share that the rest lose; differences in risk alone seldom reach it
_IF_PREVALENT = (
    "A screening at or before the start takes cases out of that group, while the same cases stay "
    "unseen in the others. The finding leaves out that difference. Start follow-up before the "
    "screening, or count its results as just after the start."
)
_OTHERWISE = "The groups that remain may not be comparable. Check that group's records."


def exclusions_table(selection: Selection, attributes: Sequence[str]) -> pd.DataFrame:
    """How many people each step ``excluded`` from each group, ``of`` all who were read."""
    dropped, kept = selection.excluded, selection.covariates
    if not len(dropped):
        return pd.DataFrame(columns=COLUMNS)
    steps = [step.step for step in selection.flow if step.unit == "people"]
    steps = [step for step in dict.fromkeys(steps) if step in dropped.index]
    by_step = dropped.index.value_counts()
    rows = [(EVERYBODY, step, by_step[step], len(dropped) + len(kept)) for step in steps]
    for name in with_levels(kept[list(dict.fromkeys(attributes))], attributes):
        sizes = kept[name].value_counts().add(dropped[name].value_counts(), fill_value=0)
        counts = dropped.groupby([dropped.index, dropped[name].to_numpy()]).size()
        rows += [
            (f"{name}={level_label(level)}", step, counts.get((step, level), 0), int(size))
            for level, size in sizes[sizes > 0].sort_index().items()
            for step in steps
        ]
    return pd.DataFrame(rows, columns=COLUMNS)


def one_sided_exclusions(selection: Selection, attributes: Sequence[str] = ()) -> list[Notice]:
    """For each step, the group that it hits hardest. The study's own criteria are meant to."""
    parts = []
    for name in with_levels(selection.covariates, attributes):
        table = exclusions_table(selection, [name]).query("group != @EVERYBODY")
        chosen = table["step"].str.startswith("Not eligible")
        table = table[~chosen | table["step"].str.endswith(" is missing")]
        rest = table.groupby("step")[["excluded", "of"]].transform("sum")
        table = table.assign(others=rest["excluded"] - table["excluded"], among=rest["of"])
        parts.append(table.assign(compared=name in attributes))
    if not sum(map(len, parts)):
        return []
    table = pd.concat([part for part in parts if len(part)], ignore_index=True)
    table["among"] -= table["of"]
    table = table[table["among"] > 0]
    surplus = table["excluded"] - table["others"] * table["of"] / table["among"]
    # Those who were diagnosed before the start are all cases. Others are like the cohort.
    cases = max((selection.people["diagnosed_in"] > 0).sum(), 1)
    effect = surplus / np.where(table["step"] == PREVALENT, cases, len(selection.people))
    ratio = least_ratio(table["excluded"], table["of"], table["others"], table["among"])
    found = table.assign(effect=effect, ratio=ratio)[(ratio > ONE_SIDED) & (effect > NEGLIGIBLE)]
    notices = []
    found = found.sort_values(["compared", "ratio"], ascending=False).drop_duplicates("step")
    for row in found.itertuples():
        text = (
            f"Exclusions are one-sided: the group {row.group} lost {{count}} people at the step "
            f'"{row.step}", and the others a far smaller share. '
            f"{_IF_PREVALENT if row.step == PREVALENT else _OTHERWISE}"
        )
        # Groups that the study does not compare bear on its finding only indirectly.
        count, size = int(row.excluded), float(row.effect) if row.compared else NEGLIGIBLE
        notices.append(Notice("one_sided_exclusions", text, count, row.group, effect=size))
    return notices
