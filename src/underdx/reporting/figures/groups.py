"""Estimates with their intervals, in a row for each group."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from underdx.reporting import style
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.labels import attribute_of, group_label

WIDTH = 6.2  # inches, so that its text can be read in half of the report's first screen
AS_RECORDED, CORRECTED = style.model_style("naive"), style.model_style("imputed")
NEUTRAL = {"color": style.BLACK, "marker": "o"}


def panels_by_group(sheet: Sheet, groups: Sequence[str], view: View) -> list[Axes]:
    """A wide panel and a narrow one, with a line between one attribute's levels and the next's."""
    lines = max(style.row_name(group_label(name, view.labels)).count("\n") for name in groups)
    height = 1.45 + (0.26 + 0.06 * lines) * len(groups)
    axes = sheet.grid(1, 2, height, WIDTH, sharey=True, width_ratios=(3, 2))
    kinds = [attribute_of(name, view.subgroups) for name in groups]
    between = [row - 0.5 for row in range(1, len(groups)) if kinds[row] != kinds[row - 1]]
    for panel in axes:
        panel.set_yticks(between, minor=True)
        panel.tick_params("y", which="minor", length=0)
        panel.grid(axis="y", which="minor", color=style.FAINT, linewidth=0.6)
    return axes


def like_the_reference(opening: str, view: View) -> str:
    """A series' name in the legend."""
    named = f" ({view.reference})" * bool(view.reference)
    return style.wrapped(f"{opening} like the reference{named}", 76)


def estimate(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """A column and the ends of its interval, by group."""
    return table.set_index("group").reindex(columns=[name, f"{name}_lower", f"{name}_upper"])


def draw_estimates(
    panel: Axes,
    names: Mapping[str, str],
    series: Mapping[str, tuple[pd.DataFrame, Mapping[str, Any]]],
) -> None:
    """A row for each group in ``names``, with a point and a bar for each series.

    A series, under its name in the legend, is a table like that of `estimate`, and its look.
    """
    ends = {label: rows.set_axis(range(3), axis=1) for label, (rows, _) in series.items()}
    points = pd.concat(ends, names=["series", "group"]).dropna(subset=0).astype(float)
    looks = [look for _, look in series.values()]
    if not points.empty:
        # seaborn summarises each point's values, so it gets three: the estimate, then its ends.
        sns.pointplot(
            points.melt(ignore_index=False).reset_index(),
            x="value",
            y="group",
            hue="series",
            order=list(names),
            hue_order=list(series),
            estimator=lambda values: values.iloc[0],
            errorbar=lambda values: (values.iloc[1:].min(), values.iloc[1:].max()),
            palette=[look["color"] for look in looks],
            markers=[look["marker"] for look in looks],
            dodge=min(0.3 * (len(series) - 1), 0.42),
            linestyle="none",
            linewidth=0.9,
            markersize=3.5,
            legend=False,
            ax=panel,
        )
    for label, look in zip(series, looks, strict=True):
        panel.plot([], [], look["marker"], color=look["color"], label=label)
    style.name_rows(panel, list(names.values()))
    panel.locator_params("x", nbins=5, steps=[1, 2, 5, 10])
    panel.grid(axis="x")
