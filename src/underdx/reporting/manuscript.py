"""The released tables of the cohort and its model, in the words and digits of a manuscript."""

import math
from collections.abc import Mapping
from pkgutil import resolve_name

import pandas as pd

from underdx.cohort.subgroups import level_label
from underdx.hmm.wording import capitalised, parameter_words
from underdx.reporting.disclosure.declarations import TABLES, Table
from underdx.reporting.labels import Labels, group_label, model_label, stage_label, term_label
from underdx.reporting.numbers import alone, fixed, number, percent, share, with_interval
from underdx.reporting.tables import Captioned

HIDDEN = "withheld"


def declared_tables(tables: Mapping[str, pd.DataFrame], labels: Labels) -> dict[str, Captioned]:
    """The tables whose declarations say how to print them, unless they come out empty."""
    resampled = "bootstrap" in set(tables["hmm_parameters"]["interval"])
    imputed = ["Covariates are described after imputation of their missing values."]
    rounding = rounding_note(tables["baseline"])
    coarse = ["A small group's incidence may be rounded to more than its last digit."]
    of_this_run = {
        "incidence": rounding + coarse * bool(rounding),
        "baseline": imputed * (not tables["missing_values"]["missing"].eq(0).all()) + rounding,
        "hmm_parameters": [
            f"Intervals are from the {'bootstrap' if resampled else 'information matrix'}."
        ],
    }
    found = {}
    for name, declared in TABLES.items():
        if declared.layout:
            shown = resolve_name(f"{__package__}.{declared.layout}")(tables[name], labels)
        elif declared.printed:
            shown = plain_table(tables[name], declared, labels)
        else:
            continue
        if not shown.empty:
            found[name] = declared.caption, shown, [*declared.notes, *of_this_run.get(name, ())]
    return found


def plain_table(table: pd.DataFrame, declared: Table, labels: Labels) -> pd.DataFrame:
    """A row for each row. Each estimate has its interval beside it."""
    ends = {e.value: (e.lower, e.upper) for e in declared.estimates}
    names = {"group": group_label, "model": model_label}

    def cell(row: pd.Series, column: str) -> str:
        if pd.isna(value := row[column]):
            return HIDDEN if row.get("suppressed") is True else ""
        if column in declared.counts:
            return count_cell(value)
        if column in declared.labels and column not in declared.percent:
            return names[column](value, labels) if column in names else level_label(value)
        lower, upper = (row.get(end, math.nan) for end in ends.get(column, (None, None)))
        return with_interval(value, lower, upper, percent if column in declared.percent else number)

    rows = [[cell(row, column) for column in declared.printed] for _, row in table.iterrows()]
    return pd.DataFrame(rows, columns=list(declared.printed.values()))


def starts_table(starts: pd.DataFrame, _: Labels) -> pd.DataFrame:
    starts = starts if len(starts) > 1 else starts[:0]  # one start has none to agree with
    return pd.DataFrame(
        {
            "Start": starts["start"],
            "Converged": starts["converged"].map({True: "yes", False: "no"}),
            "Log-likelihood": starts["log_likelihood"].map("{:,.2f}".format, na_action="ignore"),
            "Progression": starts["progression"].map(alone),
        }
    )


def rounding_note(table: pd.DataFrame) -> list[str]:
    step = table["rounded_to"].max() if "rounded_to" in table else 1
    note = f"Counts are rounded to the nearest {step:g}, except the cohort's size and diagnoses."
    return [note] if step > 1 else []


def incidence_table(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    rows = [
        {
            "Group": group_label(row["group"], labels),
            "People": count_cell(row["people"]),
            **({"Tests a year": alone(row["tests_per_year"])} if "tests_per_year" in row else {}),
            "Diagnosed": count_cell(row["diagnosed"]),
            "Recorded": share(row, "recorded"),
            "Corrected": share(row, "corrected"),
            "Missed": share(row, "missed"),
        }
        | ({"People missed": _people_missed(row)} if pd.notna(row.get("missed_people")) else {})
        | ({"Truth": alone(row["truth"], percent)} if "truth" in row else {})
        for _, row in table.iterrows()
    ]
    return pd.DataFrame(rows)


def _people_missed(row: pd.Series) -> str:
    step = row.get("rounded_to", 1)
    few = step > 1 and row["missed"] > 0 and row["missed_people"] < step
    return f"under {step:g}" if few else count_cell(row["missed_people"])


def baseline_table(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    outcomes = {"diagnosed=1": "Diagnosed by the horizon", "diagnosed=0": "Not diagnosed"}
    outcomes["result=unknown"] = "Diagnosed, stage missing"
    # A covariate may itself be called result or diagnosed, so the outcome is found by its place.
    first_outcome = table.index[table["variable"] == "diagnosed"][-2]
    rows = [("People", count_cell(table["people"].iloc[0]), "")]
    previous = None
    for row in table.iloc[1:].itertuples():
        group = f"{row.variable}={row.level}"
        part = "<0.1%" if 0 < row.share < 0.0005 else percent(row.share)
        value = f"{count_cell(row.people)} ({part})"
        missing = count_cell(row.missing) if row.variable != previous else ""
        if row.Index >= first_outcome:
            name = labels.get(group, outcomes.get(group, f"Diagnosed at {stage_label(row.level)}"))
            missing = ""
        elif pd.isna(row.level):
            name = f"{labels.get(row.variable, row.variable)}, mean (SD)"
            value = f"{alone(row.mean)} ({alone(row.sd)})"
        else:
            name = group_label(group, labels)
        rows.append((name, HIDDEN if row.suppressed else value, missing))
        previous = row.variable
    return pd.DataFrame(rows, columns=["Characteristic", "Value", "Missing before imputation"])


def flow_table(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    """The steps of one unit that touched anything."""
    rows = table[(table["unit"] == unit) & (table["count"] != 0)]
    noted = rows["kind"] == "noted"
    steps = pd.DataFrame(
        {
            "Step": rows["step"].mask(noted, "Noted: " + rows["step"]),
            unit.capitalize(): rows["count"].map(count_cell),
            "Remaining": rows["remaining"].map(count_cell).mask(noted, ""),
        }
    )
    return steps if rows["remaining"].notna().any() else steps.drop(columns="Remaining")


def parameter_table(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    rows = []
    for _, row in table.iterrows():
        column = term_label(row["column"], labels) if pd.notna(row["column"]) else ""
        words = parameter_words(row["parameter"], row["block"], column)
        name, ratio = capitalised(words.removeprefix("the ")), ""
        for kind, short in (("odds_ratio", "OR"), ("hazard_ratio", "HR")):
            if pd.notna(row[kind]):
                ratio = f"{short} {_ratio(*row[[kind, f'{kind}_lower', f'{kind}_upper']])}"
        estimate = estimate_cell(row) + (", on a boundary" if row["boundary"] is True else "")
        rows.append((name, row["parameter"], estimate, ratio))
    return pd.DataFrame(rows, columns=["Description", "Parameter", "Estimate", "Ratio"])


def estimate_cell(row: pd.Series) -> str:
    if pd.isna(row["estimate"]):
        return HIDDEN if row.get("suppressed") else "not estimable"
    # Unrounded, a calibration intercept is often zero but for rounding error.
    form = fixed if "intercept" in row.get("metric", "") else number
    return with_interval(row["estimate"], row["lower"], row["upper"], form)


def _ratio(estimate: float, lower: float, upper: float) -> str:
    """A ratio for one year of age needs a fourth digit to differ from the ends of its interval."""
    digits = 4 if number(estimate) in (number(lower), number(upper)) else 3
    return with_interval(estimate, lower, upper, lambda value: number(value, digits))


def count_cell(count: float) -> str:
    return HIDDEN if pd.isna(count) else f"{count:,.0f}"
