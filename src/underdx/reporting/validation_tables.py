"""The risk models' released tables in the words and digits of a manuscript."""

from collections.abc import Iterator, Mapping

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.reporting.disclosure.declarations import TABLES
from underdx.reporting.labels import (
    CIRCULAR,
    METRICS,
    OUTCOMES,
    Labels,
    group_label,
    model_label,
    term_label,
)
from underdx.reporting.manuscript import HIDDEN, count_cell, declared_tables, estimate_cell
from underdx.reporting.numbers import alone, percent, with_interval
from underdx.reporting.tables import Captioned

MODELS_ACROSS = 4  # more do not fit a printed page
_HELD_OUT = ("auroc", "oe_ratio", "calibration_slope")
_COMPARED = ("auroc", "brier", "ici")


def validation_tables(tables: Mapping[str, pd.DataFrame], labels: Labels) -> dict[str, Captioned]:
    """Every printed table. Performance is too wide for one, so it is printed in parts."""
    found = list(declared_tables(tables, labels).items())
    at = sum(TABLES[name].section != "Validation" for name, _ in found)
    parts = _performance(tables["performance"], tables["methods"].iloc[0], labels)
    return dict([*found[:at], *(part for part in parts if not part[1][1].empty), *found[at:]])


def coefficient_table(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    cells = {(row["term"], row["model"]): estimate_cell(row) for _, row in table.iterrows()}
    rows = [
        {"Term": "Intercept" if term == "intercept" else term_label(term, labels)}
        | {model_label(model): cells.get((term, model), "") for model in table["model"].unique()}
        for term in table["term"].unique()
    ]
    return pd.DataFrame(rows)


def performance_table(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Rows of performance.csv against one outcome: a row for each metric, a column for a model."""
    cells = {(r["group"], r["metric"], r["model"]): estimate_cell(r) for _, r in table.iterrows()}
    models = table["model"].unique()
    rows = [
        ["" if place else group_label(group, labels), name]
        + [cells.get((group, metric, model), "") for model in models]
        for group in table["group"].unique()
        for place, (metric, name) in enumerate(METRICS.items())
    ]
    return pd.DataFrame(
        rows, columns=["Group", "Metric", *(model_label(m, labels) for m in models)]
    )


def _performance(
    table: pd.DataFrame, ran: pd.Series, labels: Labels
) -> Iterator[tuple[str, Captioned]]:
    optimism = "Corrected for optimism." if ran["resamples"] else "Not corrected for optimism."
    models = table["model"].unique()
    for against, outcome in OUTCOMES.items():
        for first in range(0, len(models), MODELS_ACROSS):
            across = table["model"].isin(models[first : first + MODELS_ACROSS])
            notes = [optimism, *[CIRCULAR] * (against == "imputed")]
            caption = f"Performance against the {outcome} outcome (95% interval)"
            caption += ", continued." if first else "."
            shown = performance_table(table[across & (table["against"] == against)], labels)
            yield f"performance_{against}_{first}", (caption, shown, [] if first else notes)


def differences_table(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    rows = table[(table["group"] == EVERYBODY) & table["metric"].isin(_COMPARED)]
    return pd.DataFrame(
        {
            "Outcome": OUTCOMES[against].capitalize(),
            "Models": f"{model_label(model, labels)} minus {model_label(versus, labels)}",
        }
        | _by_metric(pair)
        for (against, model, versus), pair in rows.groupby(["against", "model", "versus"])
    )


def sample_size_table(table: pd.DataFrame, _: Labels) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Model": model_label(row["model"]),
            "Parameters": str(row["parameters"]),
            "Cases for each": alone(row["cases_per_parameter"]),
            "Effective size": count_cell(row["effective_people"]),
            "Size needed": "no finite size"
            if pd.isna(row["needed"])
            else count_cell(row["needed"]),
            "Enough": "yes" if row["enough"] else "no",
            "Shrinkage": with_interval(*row[["shrinkage", "shrinkage_lower", "shrinkage_upper"]]),
        }
        for _, row in table.dropna(subset="effective_people").iterrows()
    )


def instability_table(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    def cell(row: pd.Series) -> str:
        if pd.isna(row["mape"]):
            return HIDDEN
        crossing = f"{percent(row['reclassified'])} cross {alone(row['threshold'], percent)}"
        return f"{100 * row['mape']:.2g} points; {crossing}"

    return pd.DataFrame(
        {"Group": group_label(group, labels)}
        | {model_label(row["model"]): cell(row) for _, row in rows.iterrows()}
        for group, rows in table[table["bin"] == 0].groupby("group", sort=False)
    )


def held_out_table(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    rows = table[(table["against"] == "imputed") & table["metric"].isin(_HELD_OUT)]
    shown = []
    for model, levels in rows.groupby("model", sort=False):
        for place, (group, metrics) in enumerate(levels.groupby("group", sort=False)):
            name = "Mean" if group == EVERYBODY else group_label(group, labels)
            first = "" if place else model_label(model)
            shown.append({"Model": first, "Left out": name} | _by_metric(metrics))
    return pd.DataFrame(shown)


def missing_predictors_table(table: pd.DataFrame, _: Labels) -> pd.DataFrame:
    return pd.DataFrame(
        {"Outcome": OUTCOMES[against].capitalize(), "Model": model_label(model)} | _by_metric(rows)
        for (against, model), rows in table.groupby(["against", "model"], sort=False)
    )


def _by_metric(rows: pd.DataFrame) -> dict[str, str]:
    return {METRICS[row["metric"]]: estimate_cell(row) for _, row in rows.iterrows()}
