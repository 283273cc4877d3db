"""Diagnosed and undiagnosed disease over time, by stage."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.patches import Patch

from underdx.reporting import style
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.labels import ANY_STAGE, NO_GROUPS, group_label

_SHADES = {"diagnosed": "Blues", "undiagnosed": "Oranges"}


def draw_prevalence(sheet: Sheet, table: pd.DataFrame, view: View) -> None:
    """A panel of prevalence.csv for each of the view's groups that it holds."""
    groups = [group for group in view.groups if (table["group"] == group).any()]
    if not groups:
        return sheet.notice(NO_GROUPS)
    titles = [group_label(group, view.labels) for group in groups]
    axes = sheet.panels(titles, "Months from baseline", "Prevalence", sharey=True)
    stages = table["stage"][table["status"] == "undiagnosed"].unique()
    colours: dict[tuple[str, str], Any] = {("diagnosed", ANY_STAGE): "#6f87a0"}
    for status, shade in _SHADES.items():
        for stage, depth in zip(stages, np.linspace(0.4, 0.8, len(stages)), strict=True):
            colours[status, stage] = sns.color_palette(shade, as_cmap=True)(depth)
    drawn = table[table["group"].isin(groups)]
    shown = drawn.groupby(["status", "stage"]).groups
    most = drawn.groupby(["group", "months"])["share"].sum().max()
    layers = {layer: colour for layer, colour in colours.items() if layer in shown}
    drawn = drawn.assign(layer=[*zip(drawn["status"], drawn["stage"], strict=True)])
    months = np.unique(table["months"])
    edges = [*(months - months[0] / 2), months[-1] + months[0] / 2]
    for panel, group in zip(axes, groups, strict=True):
        rows = drawn[drawn["group"] == group]
        sns.histplot(
            x=rows["months"].to_numpy(float),
            weights=rows["share"].fillna(0).to_numpy(float),
            hue=rows["layer"].map(list(layers).index).to_numpy(),
            hue_order=range(len(layers))[::-1],  # from the top down
            palette=dict(enumerate(layers.values())),
            bins=edges,
            multiple="stack",
            element="step",  # far faster to draw than a patch for each bar
            alpha=1,
            linewidth=0,
            legend=False,
            ax=panel,
        )
        panel.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.05 * most or 1))
        panel.set_xticks(months[::-1][:: -(-len(months) // 6)])
        style.as_percent(panel.yaxis)
    key = [
        (f"{status.capitalize()}, {view.labels.get(stage, stage)}", Patch(color=colour))
        for (status, stage), colour in layers.items()
    ]
    sheet.legend(columns=4, named=key)
    rounded = table["rounded_to"].max() if "rounded_to" in table else 0
    sheet.note(
        "Shares of the people still in follow-up. Undiagnosed disease is the model's estimate.",
        f"The top of each blue layer is rounded to {rounded:g} people." if rounded > 1 else "",
    )
