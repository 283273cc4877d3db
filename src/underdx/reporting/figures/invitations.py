"""The cases that each way of inviting would find, by the number of tests."""

import pandas as pd
import seaborn as sns

from underdx.cohort.subgroups import EVERYBODY
from underdx.reporting import style
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.labels import strategy_label


def draw_invitations(sheet: Sheet, table: pd.DataFrame, view: View) -> None:
    """A line for each strategy of invitations.csv, in everybody."""
    rows = table[(table["group"] == EVERYBODY) & (table["expected_cases"] > 0)]
    if rows.empty:
        return sheet.notice("Too few people could be invited for their yield to be shared.")
    rows = rows.astype({"invited": float})
    panels = sheet.panels(["Cases found", "Tests for each case found"], "Tests", "")
    for panel, name in zip(panels, ("expected_cases", "tests_per_case"), strict=True):
        for index, (strategy, part) in enumerate(rows.groupby("strategy", sort=False)):
            look = style.series_style(index) | {"marker": style.MARKERS[index % len(style.MARKERS)]}
            look |= {"color": style.GREY, "linestyle": ":"} if strategy == "random" else {}
            look["label"] = strategy_label(str(strategy), view.labels)
            sns.lineplot(part, x="invited", y=name, errorbar=None, legend=False, ax=panel, **look)
            if strategy == "model":
                ends = part[f"{name}_lower"], part[f"{name}_upper"]
                panel.fill_between(part["invited"], *ends, color=look["color"], alpha=0.15, lw=0)
        panel.set(xlabel="Tests", ylabel="")
        style.hold_from_zero(panel, "x", least=1)
        style.hold_from_zero(panel, "y", least=1)
    sheet.legend(columns=6)
    sheet.note(
        "The model's own chances judge every line, so its line is the best by construction.",
        "The band is its 95% interval." if rows["expected_cases_lower"].notna().any() else "",
    )
