"""How long people wait and whom to invite, in the report's words and tables."""

from collections.abc import Mapping

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.reporting.labels import Labels, group_label, strategy_label
from underdx.reporting.manuscript import HIDDEN, count_cell
from underdx.reporting.numbers import alone, percent, with_interval

PREFERRED_BUDGET = 1000


def waiting(tables: Mapping[str, pd.DataFrame], trusted: bool) -> list[str]:
    """Sentences on everybody's delay, and on how far assumptions move it."""
    table = tables["delay"].dropna(subset="months").set_index("group")
    if EVERYBODY not in table.index:
        return []
    everybody = table.loc[EVERYBODY]
    found = [
        f"{'People' if trusted else 'By a model that cannot be relied on, people'} who are ill by "
        f"the horizon live with undiagnosed disease for {_estimate(everybody, 'months')} months on "
        f"average. Under the reference group's testing it would be "
        f"{_estimate(everybody, 'months_reference')}."
    ]
    for name, what in (
        ("structures", "The plausible structures of the model give"),
        ("sensitivity", "The assumptions of the sensitivity analysis give"),
    ):
        months = tables[name].reindex(columns=["group", "months"]).dropna()
        months = months.loc[months["group"] == EVERYBODY, "months"]
        if months.nunique() > 1:
            ends = [*months, everybody["months"]]  # the fitted model is one of them
            found.append(f"{what} {min(ends):g} to {max(ends):g} months for everybody.")
    return found


def chosen_budget(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the one budget that the words describe."""
    budgets = table.loc[table["expected_cases"] > 0, "tests"].unique()
    nearest = min(budgets, key=lambda tests: abs(tests - PREFERRED_BUDGET), default=None)
    return table[table["tests"] == nearest]


def inviting(tables: Mapping[str, pd.DataFrame], labels: Labels, trusted: bool) -> list[str]:
    """Sentences on the yield of one budget, and on what the check of the ranking found."""
    rows = chosen_budget(tables["invitations"])
    rows = rows[rows["group"] == EVERYBODY].dropna(subset="expected_cases").set_index("strategy")
    if not {"model", "random"} <= set(rows.index):
        return []
    best = rows.loc["model"]
    found = [
        f"{'Inviting' if trusted else 'By a model that cannot be relied on, inviting'} the "
        f"{best['invited']:,.0f} people who are likeliest to test positive would find about "
        f"{_estimate(best, 'expected_cases')} cases, if all came. As many invitations at random "
        f"would find {alone(rows.loc['random', 'expected_cases'])}."
    ]
    check = tables["invitation_check"]
    check = check[check["among"] == EVERYBODY].dropna(subset="auroc").set_index("strategy")
    if "model" not in check.index:
        return [*found, "The ranking could not be checked here. That takes more positive tests."]
    own, rival = check.loc["model"], check["auroc"].drop("model").idxmax()
    found.append(
        f"Among the people who came for a test after month {own['months']:g}, a ranking made then "
        f"has an AUROC of {_estimate(own, 'auroc')}. The best of the simpler ways, "
        f'"{strategy_label(rival, labels)}", has {_estimate(check.loc[rival], "auroc")}.'
    )
    if pd.notna(own["top_found"]):
        found.append(
            f"In the model's top fifth, {alone(own['top_found'], percent)} of those tests were "
            f"positive, where it expected {alone(own['top_promised'], percent)}."
        )
    return found


def invitations_table(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """One budget, with everybody's yield and the number invited from each group."""
    rows = []
    for strategy, part in chosen_budget(table).groupby("strategy", sort=False):
        for _, row in part.iterrows():
            first, hidden = row["group"] == EVERYBODY, pd.isna(row["invited"])
            if first or strategy == "model":
                rows.append(
                    (
                        strategy_label(str(strategy), labels) if first else "",
                        group_label(row["group"], labels),
                        count_cell(row["invited"]),
                        HIDDEN if hidden else _estimate(row, "expected_cases"),
                        HIDDEN if hidden else _estimate(row, "tests_per_case"),
                    )
                )
    return pd.DataFrame(rows, columns=["Invite by", "Group", "Tests", "Cases", "Tests a case"])


def check_table(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    rows = [
        (
            "All" if row["among"] == EVERYBODY else "With a value",
            strategy_label(row["strategy"], labels),
            f"{count_cell(row['positive'])} of {count_cell(row['people'])}",
            _estimate(row, "auroc"),
            alone(row["top_found"], percent) or HIDDEN,
        )
        for _, row in table.iterrows()
        if row["strategy"] != "random"
    ]
    columns = ["Attenders", "Ranked by", "Positive tests", "AUROC", "Positive in the top fifth"]
    return pd.DataFrame(rows, columns=columns)


def _estimate(row: pd.Series, name: str) -> str:
    return with_interval(row[name], row[f"{name}_lower"], row[f"{name}_upper"])
