"""Recorded beside corrected incidence: the study's finding."""

import pandas as pd

from underdx.reporting import style
from underdx.reporting.figures import groups
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.labels import NO_GROUPS, group_label


def draw_incidence(sheet: Sheet, table: pd.DataFrame, view: View) -> None:
    """A row for each group of incidence.csv."""
    if table.empty:
        return sheet.notice(NO_GROUPS)
    names = {group: group_label(group, view.labels) for group in table["group"]}
    risks, missed = groups.panels_by_group(sheet, list(names), view)
    tested_like = groups.like_the_reference("Corrected: tested", view)
    series = {
        "Recorded": (groups.estimate(table, "recorded"), groups.AS_RECORDED),
        tested_like: (groups.estimate(table, "corrected"), groups.CORRECTED),
    }
    groups.draw_estimates(risks, names, series)
    groups.draw_estimates(missed, names, {"": (groups.estimate(table, "missed"), groups.NEUTRAL)})
    if "truth" in table:
        beside = [row + 0.15 for row in range(len(table))]
        risks.plot(table["truth"], beside, "|", color=style.BLACK, ms=9, mew=1, label="Truth")
    missed.axvline(0, color=style.GREY, linewidth=0.6)
    risks.set_xlabel(f"Diagnosed within {view.horizon}")
    missed.set_xlabel("Share of diagnoses missed")
    style.hold_from_zero(risks, "x", least=0.001)
    style.hold_from_zero(missed, "x", least=0.1)
    style.as_percent(risks.xaxis, missed.xaxis)
    sheet.legend()
    sheet.note(
        "Corrected incidence is what the model expects under the reference group's testing.",
        "Bars are 95% intervals." if table["corrected_lower"].notna().any() else "",
    )
