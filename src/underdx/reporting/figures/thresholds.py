"""Whom each model flags in each group, across the decision thresholds."""

from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from underdx.reporting import style
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.labels import CIRCULAR, NO_GROUPS, group_label, model_label

MEASURES = {
    "flagged": "Share flagged",
    "sensitivity": "Sensitivity",
    "ppv": "Positive predictive value",
}
WITH_BANDS = ("naive", "imputed")


def draw_thresholds(sheet: Sheet, table: pd.DataFrame, view: View) -> None:
    """A row of thresholds.csv's three measures for each of the view's groups that it holds."""
    table = table[(table["against"] == "imputed") & table["group"].isin(view.groups)]
    groups = [group for group in view.groups if (table["group"] == group).any()]
    if not groups:
        return sheet.notice(NO_GROUPS)
    models = table["model"].unique()
    looks: dict[str, Any] = {
        model: style.model_style(model, models) | {"marker": ""} for model in models
    }
    axes = sheet.grid(
        len(groups), len(MEASURES), 1.6 * len(groups) + 1.1, sharex=True, sharey="col"
    )
    for at, panel in enumerate(axes):
        group, measure = groups[at // len(MEASURES)], [*MEASURES][at % len(MEASURES)]
        rows = table[table["group"] == group]
        for model, curve in rows.dropna(subset=measure).groupby("model", sort=False):
            sns.lineplot(curve, x="threshold", y=measure, estimator=None, ax=panel, **looks[model])
            if model in WITH_BANDS:
                band = curve["threshold"], curve[f"{measure}_lower"], curve[f"{measure}_upper"]
                panel.fill_between(*band, color=looks[model]["color"], alpha=0.15, linewidth=0)
        name = style.wrapped(group_label(group, view.labels), 24)
        panel.set_title(MEASURES[measure] if sheet.apart or group == groups[0] else "")
        panel.set_xlabel(
            "Risk threshold" if sheet.apart or group == groups[-1] else "", visible=True
        )
        named = sheet.apart or measure == "flagged"
        panel.set_ylabel(name if named else "", weight="bold", parse_math=False)
        highest = table.filter(like=measure).max(axis=None) if measure == "ppv" else 1
        panel.set_ylim(-0.02, 1.03 * highest if highest > 0 else 1)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        style.as_percent(panel.xaxis, panel.yaxis)
    sheet.legend(named=[(model_label(m, view.labels), Line2D([], [], **looks[m])) for m in models])
    rounded = table["rounded_to"].max() if "rounded_to" in table else 0
    sheet.note(
        "A person is flagged at or above the threshold. Cases are those of the corrected outcome.",
        "Bands are 95% intervals." if table["flagged_lower"].notna().any() else "",
        f"Steps come from rounding counts to the nearest {rounded:g}." if rounded > 1 else "",
        CIRCULAR,
    )
