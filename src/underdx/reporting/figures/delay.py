"""The wait for a diagnosis and its stage, as they were and under the reference's testing."""

import numpy as np
import pandas as pd

from underdx.reporting import style
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.labels import NO_GROUPS, group_label


def draw_delay(sheet: Sheet, table: pd.DataFrame, view: View) -> None:
    """A row for each group of delay.csv."""
    if table["months"].isna().all():
        return sheet.notice(NO_GROUPS)
    wait, late = sheet.grid(1, 2, 1.3 + 0.3 * len(table), sharey=True, width_ratios=(3, 2))
    place = np.arange(len(table))
    for panel, measure, least in ((wait, "months", 1), (late, "late", 0.1)):
        for name, shift, colour, marker, label in (
            (measure, -0.15, style.VERMILION, "s", "As tested"),
            (f"{measure}_reference", 0.15, style.BLUE, "o", "Under the reference group's testing"),
        ):
            ends = table[f"{name}_lower"], table[f"{name}_upper"]
            panel.hlines(place + shift, *ends, colour, lw=0.9)
            panel.plot(table[name], place + shift, marker, color=colour, label=label)
        style.hold_from_zero(panel, "x", least)
        style.name_rows(panel, [group_label(name, view.labels) for name in table["group"]])
        panel.grid(axis="y", color="#eeeeee")
        panel.set_axisbelow(True)
        panel.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
    wait.set_xlabel("Mean months with undiagnosed disease")
    late.set_xlabel("Diagnoses made at a late stage")
    style.as_percent(late.xaxis)
    sheet.legend()
    sheet.note(
        "Months are the model's estimate, between entry and the horizon, for those ill by then.",
        "Bars are 95% intervals." if table["months_lower"].notna().any() else "",
        "Shares that rest on few diagnoses are withheld." if table["late"].isna().any() else "",
    )
