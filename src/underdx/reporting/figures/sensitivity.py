"""How the corrected incidence moves over the grid of assumptions."""

from itertools import cycle

import numpy as np
import pandas as pd
import seaborn as sns

from underdx.reporting import style
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.findings import MATERIAL, verdicts
from underdx.reporting.labels import NO_GROUPS, group_label


def draw_sensitivity(sheet: Sheet, table: pd.DataFrame, view: View) -> None:
    """A row for each group of sensitivity.csv."""
    if table.empty:
        return sheet.notice(NO_GROUPS)
    if "ratio" not in table:  # a released table has that of the values before rounding
        table = table.assign(ratio=table["corrected"] / table["recorded"].replace(0, np.nan))
    judged = verdicts(table)
    assumed = table["test_sensitivity"].map("Test sensitivity {:g}".format)
    for key in table.columns.intersection(["death_ratio", "selection_ratio"]):
        words = key.replace("_", " ").capitalize() + " {:g}"
        assumed = assumed.where(table[key].isna(), table[key].map(words.format))
    order = table["test_sensitivity"].sort_values(ascending=False, kind="stable").index
    assumptions = assumed[order].unique().tolist()
    palette = [*style.COLOURS, style.GREY, style.BLACK]
    colours = sns.color_palette(
        palette if len(assumptions) <= len(palette) else "husl", len(assumptions)
    )
    markers = dict(zip(sorted(set(table["progression_ratio"])), cycle(style.MARKERS)))
    height = 1.9 + max(0.36, 0.11 * len(assumptions)) * len(judged)
    risks, excess = sheet.grid(1, 2, height, sharey=True)
    place = pd.Series(np.arange(len(judged)), judged.index)
    recorded = table.groupby("group", sort=False)["recorded"].first()
    risks.vlines(recorded, place - 0.38, place + 0.38, style.BLACK)
    excess.axvspan(1 - MATERIAL, 1 + MATERIAL, color=style.GREY, alpha=0.15, linewidth=0)
    excess.axvline(1, color=style.BLACK, linewidth=0.6)
    for (assumption, ratio), rows in table.groupby([assumed, "progression_ratio"]):
        index = assumptions.index(assumption)
        y = rows["group"].map(place) + 0.7 * ((index + 0.5) / len(assumptions) - 0.5)
        look = {"color": colours[index], "mfc": "none", "mew": 0.8}
        risks.plot(rows["corrected"], y, markers[ratio], **look)
        excess.plot(rows["ratio"], y, markers[ratio], **look)
    key = risks if risks in sheet.axes else excess
    for assumption, colour in zip(assumptions, colours, strict=True):
        key.plot([], [], color=colour, lw=4, label=assumption)
    for ratio, marker in markers.items():
        key.plot([], [], marker, c=style.BLACK, mfc="none", label=f"Progression ratio {ratio:g}")
    key.plot([], [], "|", c=style.BLACK, ms=9, mew=1.2, label="Recorded")
    equal = table.reindex(columns=["group", "equal_risk"]).groupby("group", sort=False).first()
    if doubted := bool(equal["equal_risk"].notna().any()):
        risks.vlines(equal["equal_risk"], place - 0.38, place + 0.38, style.BLACK, ":")
        key.plot([], [], ":", c=style.BLACK, label="At the reference's risk")
    selective = any(name.startswith("Selection") for name in assumptions)

    risks.set_xlabel("Corrected incidence")
    excess.set_xlabel("Corrected / recorded")
    style.hold_from_zero(risks, "x", least=0.001)
    style.as_percent(risks.xaxis)
    for panel in (risks, excess):
        style.name_rows(panel, [group_label(name, view.labels) for name in place.index])
        panel.locator_params("x", nbins=5, steps=[1, 2, 5, 10])
        for between in place.iloc[1:] - 0.5:
            panel.axhline(between, color="#e4e4e4", linewidth=0.6)
    for y, row in zip(place, judged.itertuples(), strict=True):
        colour = style.BLACK if row.survives else style.VERMILION
        weight = "normal" if row.survives else "bold"
        look = {"color": colour, "weight": weight, "size": 7, "va": "center"}
        words = row.verdict.replace(" in ", "\nin ")
        excess.text(1.04, y, words, transform=excess.get_yaxis_transform(), **look)
    sheet.legend(columns=4)
    sheet.note(
        f"Each point is a refit. A group counts as underdiagnosed past the shaded {MATERIAL:.0%}.",
        "The progression ratio is the odds of progression of people who differ from the reference",
        f"in {view.labels.get(view.varied, view.varied)}, over those of people who do not.",
        "The death ratio is the odds of death in the last stage over those with no disease."
        * any(name.startswith("Death") for name in assumptions),
        "The selection ratio is how much likelier a test is to happen if it would be positive."
        * selective,
        "The records show no sign of that, so the verdicts leave those refits out."
        * (selective and not doubted),
        "Points have no sampling interval.",
        "" if table["converged"].all() else "Refits that did not converge are left out.",
    )
