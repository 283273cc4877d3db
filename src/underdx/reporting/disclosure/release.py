"""All of a study's shareable results, from its exact ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import EVERYBODY
from underdx.config.settings import Study
from underdx.config.study import MODEL_FORMULAS
from underdx.core.notices import Notice, listed
from underdx.reporting.disclosure import action, cohort, curves, fit_file, terms
from underdx.reporting.disclosure.counts import blanked, few, shared_counts, small
from underdx.reporting.disclosure.declarations import TABLES, Table
from underdx.reporting.disclosure.digits import roughly, round_estimate, to_step
from underdx.reporting.disclosure.levels import Levels
from underdx.reporting.disclosure.model_file import release_risk_models
from underdx.reporting.disclosure.models import Cells, model_cells
from underdx.reporting.disclosure.names import Names
from underdx.reporting.disclosure.sentences import in_words, release_notices
from underdx.reporting.labels import model_label
from underdx.reporting.trust import judge

Tables = dict[str, pd.DataFrame]

_MARKS = ("suppressed", "rounded_to")
_NO_SELECTION = (
    "The selection ratio that the routine tests gave is withheld, as too few cases or non-cases "
    "are in the reference group, or outside it."
)


@dataclass(frozen=True)
class Release:
    tables: Tables
    notices: list[Notice]
    withheld: list[str]  # sentences that say what is missing
    risk_models: dict[str, Any]
    exact_baseline: pd.DataFrame  # not for sharing
    dropped_impossible: str  # how many negative tests the fit dropped, in words; or empty
    levels: Levels
    names: Names
    settings: dict[str, Any]  # those of the study that name a rare level, without its name
    selection: bool  # whether an estimated selection ratio may be shared

    @property
    def warnings(self) -> list[str]:
        return [notice.sentence() for notice in self.notices]

    def evidence(self, predictors: Sequence[str]) -> dict[str, Any]:
        """What risk_models.json says of how far its risks can be trusted."""
        trust, rows = judge(self.notices, self.tables), self.tables["missing_predictors"]
        found: dict[str, Any] = {"trust": trust.level, "trust_reasons": trust.reasons}
        rows = rows.query("model == 'imputed' and against == 'imputed'").dropna(subset="estimate")
        if not rows.empty:
            counts = self.tables["missing_values"].set_index("variable")["missing"]
            values = rows.set_index("metric")[["estimate", "lower", "upper"]]
            found["missing_validation"] = {
                "predictors": [
                    name for name in counts.index[counts.fillna(0) > 0] if name in predictors
                ],
                **{metric: row.dropna().tolist() for metric, row in values.iterrows()},
            }
        return found

    def fit(self, exact: Mapping[str, Any]) -> dict[str, Any]:
        """The content of fit.json."""
        model = fit_file.release_fit(exact, self.levels, selection=self.selection)
        lacking = exact.get("selection_estimated") and self.levels.reported and not self.selection
        return {
            **self.names.redacted(model),
            "trust": judge(self.notices, self.tables).level,
            "warnings": self.warnings,
            "warning_weights": [notice.gravity for notice in self.notices],
            "dropped_impossible": self.dropped_impossible,
            "withheld": self.withheld + [_NO_SELECTION] * bool(lacking),
            "redacted": self.settings,
            "threshold": self.levels.threshold,
        }


def release(
    exact: Mapping[str, pd.DataFrame],
    risk_models: Mapping[str, Any],
    notices: Sequence[Notice],
    panel: Panel,
    study: Study,
    threshold: int,
) -> Release:
    """A table that is not declared is not released."""
    subgroups = [*study["subgroups"], *filter(None, [study.get("validate_by")])]
    levels = Levels.decide(panel.covariates, panel.diagnosed, subgroups, threshold, panel.weights)
    cells = model_cells(study, panel.covariates, levels)
    rare = terms.rare_terms(study, panel, levels, [cells["naive"], cells["blind"]])

    tables = {n: _rows(exact[n], TABLES[n], levels, cells) for n in TABLES if n in exact}
    tables |= _describe_cohort(tables, panel, levels)
    tables |= _shaped(tables, levels, cells, rare)
    tables["incidence"] = cohort.release_test_rates(tables["incidence"], panel, levels)
    tables["methods"] = tables["methods"].assign(deaths=(panel.died & ~panel.diagnosed).any())
    if threshold > 1:
        tables = {name: _columns(table, TABLES[name], levels) for name, table in tables.items()}
    if not levels.reported:
        tables = {n: table[:0] if TABLES[n].estimated else table for n, table in tables.items()}
    names = Names.of(panel.covariates, levels, study["eligibility"])
    shared = release_notices(notices, levels, terms.blank_names(tables["information"], rare))

    models = release_risk_models(risk_models, panel, rare["predictors"], names, threshold)
    withheld = _what_is_withheld(levels, cells, rare, models)
    every_level = Levels.decide(panel.covariates, panel.diagnosed, subgroups, 0)
    baseline = _describe_cohort(exact, panel, every_level)["baseline"]
    mended = sum(notice.count or 0 for notice in notices if notice.kind == "mended")
    return Release(
        names.redacted(tables),
        [replace(notice, text=names.redacted(notice.text)) for notice in shared],
        withheld,
        models,
        baseline,
        in_words(mended, levels) if mended and levels.reported else "",
        levels,
        names,
        names.settings(study),
        fit_file.sides_are_large(study["reference"], panel, levels),
    )


def release_provenance(exact: Mapping[str, Any]) -> dict[str, Any]:
    """A file's size goes, as with rows of one width it gives their number."""
    inputs = [{"name": file["name"], "sha256": file["sha256"]} for file in exact["inputs"]]
    return {"inputs": inputs, "notes": exact["notes"], "synthetic": exact["synthetic"]}


def _rows(
    table: pd.DataFrame, declared: Table, levels: Levels, cells: Mapping[str, Cells]
) -> pd.DataFrame:
    """Without the groups that are too small, and blank where a model is a table of small cells."""
    if "group" in table:
        table = table[table["group"].isin(levels.reported)]
    models = table.columns.intersection(["model", "versus"])
    if models.empty:
        return table
    hide = np.zeros(len(table), dtype=bool)
    groups = table.get("group", [EVERYBODY] * len(table))
    for column in models:
        pairs = zip(groups, table[column], strict=True)
        hide |= np.array([group not in cells[model].groups for group, model in pairs], dtype=bool)
    if declared.curve:
        return table[~hide]
    return blanked(table, hide, table.columns.intersection(declared.numbers))


def _columns(table: pd.DataFrame, declared: Table, levels: Levels) -> pd.DataFrame:
    """The declared columns, each rounded as its kind is."""
    kept = {*declared.labels, *declared.numbers, *declared.shaped, *_MARKS}
    table = table[[name for name in table if name in kept]].copy()
    groups = table["group"] if "group" in table else pd.Series(EVERYBODY, table.index)
    cases = groups.map(levels.table.set_index("group")["cases"]).to_numpy(float)
    for estimate in declared.estimates:
        # One heavy person can stand for many, so a weighted share is not rounded as one of people.
        kind = estimate if levels.weights is None else replace(estimate, unit="")
        table = round_estimate(table, kind, cases, levels.threshold)
    for name in table.columns.intersection(list(declared.steps)):
        table[name] = to_step(table[name], declared.steps[name])
    for name in table.columns.intersection(declared.rough):
        table[name] = roughly(table[name])
    if declared.counts:
        counts = table[list(declared.counts)].astype(float)
        for name, exact in counts.items():
            shown = shared_counts(exact, levels.threshold, len(levels.diagnosed))
            if name == "diagnosed":  # the cohort's own total is shared exactly
                total = int(levels.diagnosed.sum())
                shown = shown.mask(((groups == EVERYBODY) & (exact == total)).to_numpy(), total)
            table[name] = shown
        hide = (table[list(counts)].isna() & counts.notna()).any(axis=1)
        table = blanked(table, hide, []).assign(rounded_to=levels.threshold)
        scarce = small(counts, levels.threshold).any(axis=1)
        table = blanked(table, scarce, table.columns.intersection(declared.numbers))
    return table


def _describe_cohort(exact: Mapping[str, pd.DataFrame], panel: Panel, levels: Levels) -> Tables:
    diagnoses = cohort.release_diagnoses(exact["diagnoses"], levels)
    missing = cohort.release_missing(exact["missing_values"], diagnoses, levels)
    return {
        "cohort_flow": cohort.release_flow(exact["cohort_flow"], levels.threshold, len(panel)),
        "diagnoses": diagnoses,
        "missing_values": missing,
        "baseline": cohort.baseline_characteristics(panel, levels, missing, diagnoses),
    }


def _shaped(
    tables: Tables, levels: Levels, cells: Mapping[str, Cells], rare: Mapping[str, terms.RareTerms]
) -> Tables:
    """The tables whose rows are not whole groups: cells, points of a curve and coefficients."""
    threshold, sizes = levels.threshold, levels.table.set_index("group")["people"]
    steps = levels.steps
    tied = [name for name, model in cells.items() if model.tied]
    grid, check, lacking = tables["sensitivity"], tables["recovery"], tables["missing_predictors"]
    found = {}
    if "exclusions" in tables:
        found["exclusions"] = cohort.release_exclusions(tables["exclusions"], levels)
    return found | {
        "delay": action.release_delay(tables["delay"], levels),
        "invitations": action.release_invitations(tables["invitations"], levels),
        "invitation_check": action.release_invitation_check(tables["invitation_check"], threshold),
        "goodness_of_fit": cohort.release_goodness_of_fit(tables["goodness_of_fit"], levels),
        "prevalence": curves.release_prevalence(tables["prevalence"], threshold, steps),
        "net_benefit": curves.release_net_benefit(tables["net_benefit"], sizes, threshold, steps),
        "thresholds": curves.release_thresholds(tables["thresholds"], sizes, threshold, steps),
        "missing_predictors": blanked(
            lacking, lacking["smallest_cell"] < threshold, ["estimate", "lower", "upper"]
        ).drop(columns="smallest_cell"),
        "calibration": curves.release_calibration(tables["calibration"], tied, threshold, steps),
        "smooth_calibration": curves.release_smooth(tables["smooth_calibration"], threshold),
        "information": terms.release_parameters(tables["information"], rare),
        "hmm_parameters": terms.release_parameters(tables["hmm_parameters"], rare),
        "coefficients": terms.release_coefficients(tables["coefficients"], rare["predictors"]),
        "recovery": check[~few(check["people"], check["diagnosed"], threshold)],
        "counterfactual": tables["counterfactual"].assign(suppressed=False),
        # A verdict rests on this ratio, and that of two rounded numbers could tip it.
        "sensitivity": grid.assign(ratio=grid["corrected"] / grid["recorded"].replace(0, np.nan)),
    }


def _what_is_withheld(
    levels: Levels,
    cells: Mapping[str, Cells],
    rare: Mapping[str, terms.RareTerms],
    models: Mapping[str, Any],
) -> list[str]:
    few = f"fewer than {levels.threshold} cases or non-cases"
    if levels.weights is not None:
        few += " (or one person with most of the weight)"
    if not levels.reported:
        return [f"Results are withheld, because the cohort has {few}."]
    found = []
    if partial := [
        name for name in dict.fromkeys(levels.subgroups) if not levels.of(name)["reported"].all()
    ]:
        found.append(
            f"Levels of {listed(partial)} are withheld: some have {few}, and others would give "
            "those back by subtraction. Merge rare levels to see them."
        )
    table = levels.table
    shown = table["group"][table["reported"] & table["attribute"].isin(["", *levels.subgroups])]
    if coarse := [model_label(n) for n, model in cells.items() if set(shown) - model.groups]:
        found.append(
            f"Some results of {listed(coarse)} are withheld. A model with so few different risks "
            f"is a table, and one of its cells has {few}. Merge rare values to see them."
        )
    for key, formula in rare.items():
        if formula.names or formula.intercept:
            where = f"model.{key}" if key in MODEL_FORMULAS else key
            found.append(
                f"Some coefficients of `{where}` are withheld, as they rest on {few}, or on a few "
                "extreme values."
            )
    return found + ([models["withheld"]] if "withheld" in models else [])
