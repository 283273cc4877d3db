"""The wait for a diagnosis and its stage, as they were and under the reference's testing."""

import pandas as pd

from underdx.reporting import style
from underdx.reporting.figures import groups
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.labels import NO_GROUPS, group_label


def draw_delay(sheet: Sheet, table: pd.DataFrame, view: View) -> None:
    """A row for each group of delay.csv."""
    if table["months"].isna().all():
        return sheet.notice(NO_GROUPS)
    names = {group: group_label(group, view.labels) for group in table["group"]}
    wait, late = groups.panels_by_group(sheet, list(names), view)
    for panel, name, least in ((wait, "months", 1), (late, "late", 0.1)):
        own, theirs = (groups.estimate(table, column) for column in (name, f"{name}_reference"))
        series = {
            "As tested": (own, groups.AS_RECORDED),
            groups.like_the_reference("Tested", view): (theirs, groups.CORRECTED),
        }
        groups.draw_estimates(panel, names, series)
        style.hold_from_zero(panel, "x", least)
    wait.set_xlabel("Mean months with undiagnosed disease")
    late.set_xlabel("Share diagnosed late")
    style.as_percent(late.xaxis)
    sheet.legend()
    sheet.note(
        f"Months are the model's estimate, within {view.horizon}, for those who are ill by then.",
        "Bars are 95% intervals." if table["months_lower"].notna().any() else "",
        "Shares that rest on few diagnoses are withheld." if table["late"].isna().any() else "",
    )
