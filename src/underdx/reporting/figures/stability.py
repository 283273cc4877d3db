"""How far the risk models would hold up on other people: resamples, and levels left out."""

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.reporting import style
from underdx.reporting.figures.groups import draw_estimates
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.labels import CIRCULAR, METRICS, group_label, model_label

_IDEAL = {"auroc": None, "oe_ratio": 1, "calibration_slope": 1}


def draw_instability(sheet: Sheet, table: pd.DataFrame, view: View) -> None:
    """A panel of instability.csv for each model, by tenths of risk."""
    table = table[table["bin"] > 0].dropna(subset="predicted")
    if table.empty:
        return sheet.notice("Instability needs bootstrap resamples, and results to share.")
    by_model = dict(iter(table.groupby("model", sort=False)))
    titles = [model_label(model) for model in by_model]
    axes = sheet.panels(titles, "Predicted risk", "Risk in a resample", sharey=True)
    top = 1.06 * table[["predicted", "upper"]].max(axis=None)
    for panel, (model, bins) in zip(axes, by_model.items(), strict=True):
        colour = style.model_style(model)["color"]
        style.diagonal(panel, top)
        panel.vlines(bins["predicted"], bins["lower"], bins["upper"], colour, lw=1.5)
    sheet.note(
        "For a typical person in each tenth of risk, a bar spans 95% of the risks given by models",
        "trained on resamples. Short bars mean stable risks.",
    )


def draw_held_out(sheet: Sheet, table: pd.DataFrame, view: View) -> None:
    """A row of held_out.csv for each level, against the corrected outcome."""
    table = table[table["against"] == "imputed"].dropna(subset="estimate")
    if table.empty:
        return sheet.notice("No level was left out (see validate_by), or none can be shown.")
    groups = sorted(table["group"].unique(), key=lambda group: group == EVERYBODY)
    names = {g: "Mean" if g == EVERYBODY else group_label(g, view.labels) for g in groups}
    axes = sheet.grid(1, len(_IDEAL), 1.5 + 0.4 * len(groups), sharey=True)
    for panel, (metric, ideal) in zip(axes, _IDEAL.items(), strict=True):
        rows = table[table["metric"] == metric].set_index("group")
        series = {
            model_label(model): (
                rows.loc[rows["model"] == model, ["estimate", "lower", "upper"]],
                style.model_style(model),
            )
            for model in table["model"].unique()
        }
        draw_estimates(panel, names, series)
        if ideal:
            panel.axvline(ideal, color=style.GREY, linewidth=0.6)
        panel.set_xlabel(METRICS[metric])
    sheet.legend()
    bars = "Bars are 95% intervals." if table["lower"].notna().any() else ""
    sheet.note("Each level is scored by models trained on the others.", bars, CIRCULAR)
