"""Table 2 and the tables of supplement 4, from a study's released tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from underdx.config.settings import Study
from underdx.reporting import manuscript
from underdx.reporting.labels import CIRCULAR, METRICS, NO_GROUPS, group_label, model_label
from underdx.reporting.paper.wording import SLOPE_NOTE, groups_shown
from underdx.reporting.tables import PaperTable
from underdx.reporting.validation_tables import coefficient_table, performance_table

MODELS = ("naive", "blind", "imputed")
ONSET_BLOCKS = ("onset", "baseline")
PERFORMANCE = {
    "imputed": ("auroc", "slope_through_origin", "calibration_slope", "oe_ratio", "log_loss"),
    "truth": ("oe_ratio",),
}


def study_table(output: Mapping[str, Any], table: pd.DataFrame, study: Study) -> PaperTable:
    """``table`` is the released one that `outputs.STUDY_TABLES` names."""
    shows, labels = output["shows"], study["labels"]
    if shows == "baseline":
        note = "Covariates are described after imputation of their missing values."
        notes = [note, *manuscript.rounding_note(table)]
        return PaperTable(table, manuscript.baseline_table(table, labels), notes)
    if shows == "performance":
        return _performance(table, groups_shown(output, table, study), study)
    if shows == "coefficients":
        note = (
            "Log odds ratios, with 95% intervals. A blank is a predictor that a model leaves out."
        )
        return PaperTable(table, coefficient_table(table, labels), [note])
    onset = table["block"].isin(ONSET_BLOCKS)
    return _parameters(table[onset if shows == "onset_parameters" else ~onset], study)


def _parameters(rows: pd.DataFrame, study: Study) -> PaperTable:
    if rows.empty:
        return PaperTable(rows, pd.DataFrame({"Description": []}), [NO_GROUPS])
    # As in the paper, coefficients come before rates.
    rows = rows.sort_values("column", key=pd.isna, kind="stable")
    shown = manuscript.parameter_table(rows, study["labels"]).drop(columns="Parameter")
    bootstrapped = (rows["interval"] == "bootstrap").any()
    note = (
        f"95% intervals are from the {'bootstrap' if bootstrapped else 'information matrix'}. "
        f"Chances and hazards are per interval of {study['interval_months']:g} months. "
        "Intercepts and baseline hazards are for covariates of 0."
    )
    return PaperTable(rows, shown, [note])


def _performance(table: pd.DataFrame, groups: list[str], study: Study) -> PaperTable:
    """A column for each group and model, as the paper has it."""
    rows = table[table["group"].isin(groups) & table["model"].isin(MODELS)]
    if rows.empty:
        return PaperTable(rows, pd.DataFrame({"Metric": []}), [NO_GROUPS])
    parts = []
    for against, metrics in PERFORMANCE.items():
        own = rows[rows["against"] == against]
        if len(own):
            by_group = {
                group_label(group, study["labels"]): _cells(own[own["group"] == group], metrics)
                for group in groups
            }
            suffix = ", against the simulated truth" if against == "truth" else ""
            parts.append(pd.concat(by_group, axis=1).add_suffix(suffix, axis=0))
    shown = pd.concat(parts).reset_index(names="Metric", col_level=1)
    method = (
        "Corrected for optimism by the bootstrap, with 95% intervals."
        if study["bootstraps"]
        else "Not corrected for optimism."
    )
    return PaperTable(rows, shown, [f"{method} {SLOPE_NOTE}", CIRCULAR])


def _cells(rows: pd.DataFrame, metrics: tuple[str, ...]) -> pd.DataFrame:
    cells = performance_table(rows, {}).set_index("Metric")
    names = [METRICS[metric] for metric in metrics]
    return cells.reindex(index=names, columns=[model_label(model) for model in MODELS])
