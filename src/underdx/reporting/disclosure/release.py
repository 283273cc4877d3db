"""All of a study's shareable results, from its exact ones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from underdx.cohort.panel import NEGATIVE, Panel
from underdx.cohort.subgroups import EVERYBODY
from underdx.config import MODEL_FORMULAS
from underdx.formulas import variables
from underdx.notices import Notice, listed
from underdx.reporting.disclosure import cohort, curves, terms
from underdx.reporting.disclosure.counts import blanked, small
from underdx.reporting.disclosure.goodness_of_fit import has_small_cell, release_goodness_of_fit
from underdx.reporting.disclosure.levels import Levels
from underdx.reporting.disclosure.sentences import gives_away, release_notices

Tables = dict[str, pd.DataFrame]

# Their transforms hold means and sums of squares. A spline's hold the least and greatest values.
_AGGREGATE_TRANSFORMS = ("center(", "scale(", "poly(")


@dataclass(frozen=True)
class Release:
    tables: Tables
    warnings: list[str]
    withheld: list[str]  # sentences that say what is missing
    risk_models: dict[str, Any]
    exact_baseline: pd.DataFrame  # not for sharing


def release(
    exact: Mapping[str, pd.DataFrame],
    risk_models: Mapping[str, Any],
    notices: Iterable[Notice],
    panel: Panel,
    study: Mapping[str, Any],
    threshold: int,
) -> Release:
    """A table that is not named here is not released."""
    subgroups = study["subgroups"]
    levels = Levels.decide(panel.covariates, panel.diagnosed, subgroups, threshold)
    rare = terms.rare_terms(study, panel.covariates, levels)
    kept = {
        name: table[table["group"].isin(levels.reported)] if "group" in table else table
        for name, table in exact.items()
    }
    plain = ("starts", "bootstrap", "incidence", "performance", "profile", "sensitivity")
    tables = {name: kept[name] for name in plain} | _describe_cohort(kept, panel, levels, study)
    for name in ("information", "hmm_parameters"):
        tables[name] = terms.release_parameters(kept[name], rare)
    tables["coefficients"] = terms.release_coefficients(kept["coefficients"], rare["predictors"])
    tables["goodness_of_fit"] = release_goodness_of_fit(
        kept["goodness_of_fit"], panel, levels, subgroups
    )
    sizes = dict(zip(levels.table["group"], levels.table["people"], strict=True))
    tables["net_benefit"] = curves.release_net_benefit(kept["net_benefit"], sizes, threshold)
    tied = _tied_models(panel.covariates, study, threshold)
    tables["calibration"] = curves.release_calibration(kept["calibration"], tied, threshold)
    counts = kept["counterfactual"].astype({"people": "Int64"})
    hide = [small(n, threshold) or gives_away(n, levels, study["reference"]) for n in counts.people]
    tables["counterfactual"] = blanked(counts, hide, ["people"])

    models = _release_risk_models(risk_models, rare["predictors"], threshold)
    warnings = release_notices(notices, levels, rare, study["reference"])
    withheld = _what_is_withheld(levels, subgroups, rare, models)
    every_level = Levels.decide(panel.covariates, panel.diagnosed, subgroups, 0)
    baseline = _describe_cohort(dict(exact), panel, every_level, study)["baseline"]
    return Release(tables, warnings, withheld, models, baseline)


def release_provenance(exact: Mapping[str, Any]) -> dict[str, Any]:
    """A file's size goes, as with rows of one width it gives their number."""
    inputs = [{"name": file["name"], "sha256": file["sha256"]} for file in exact["inputs"]]
    return {"inputs": inputs, "notes": exact["notes"], "synthetic": exact["synthetic"]}


def _describe_cohort(
    exact: Tables, panel: Panel, levels: Levels, study: Mapping[str, Any]
) -> Tables:
    threshold, fit = levels.threshold, exact["goodness_of_fit"]
    fitted = fit["observed"][(fit["level"] == EVERYBODY) & (fit["event"] == "negative_test")].sum()
    mended = (panel.results == NEGATIVE).sum() - fitted
    later = small([fitted, mended], threshold).any()
    flow = cohort.release_flow(exact["cohort_flow"], threshold, events_drop_later=later)

    # With no stage imputed and no case gone, the curves' last points add up to the stages' totals.
    adds_up = (panel.followed[panel.diagnosed] == panel.intervals).all()
    adds_up &= exact["diagnoses"]["people"].iloc[-1] == 0
    blur = adds_up and has_small_cell(panel.diagnosis_stage, levels, study["subgroups"])
    diagnoses = cohort.release_diagnoses(exact["diagnoses"], levels, blur=blur)
    always = adds_up and diagnoses["suppressed"].any()
    prevalence = curves.pool_diagnosed_stages(exact["prevalence"], threshold, always=always)
    missing = cohort.release_missing(exact["missing_values"], diagnoses, levels)
    return {
        "cohort_flow": flow,
        "diagnoses": diagnoses,
        "missing_values": missing,
        "baseline": cohort.baseline_characteristics(panel, levels, missing, diagnoses),
        "prevalence": curves.release_prevalence(prevalence, threshold),
    }


def _tied_models(covariates: pd.DataFrame, study: Mapping[str, Any], threshold: int) -> list[str]:
    """The models that give so few different risks that each is shared by many people."""
    predictors = variables(study["predictors"])
    reads = {
        "naive": predictors,
        "imputed": predictors,
        "blind": [name for name in predictors if name not in study["protected"]],
    } | {f"score:{name}": [name] for name in study["existing_scores"]}
    return [
        model
        for model, names in reads.items()
        if names and threshold * (~covariates.duplicated(names)).sum() < len(covariates)
    ]


def _release_risk_models(
    stored: Mapping[str, Any], rare: terms.RareTerms, threshold: int
) -> dict[str, Any]:
    transforms = [name for name, state in stored["design"]["transforms"].items() if state]
    if not all(name.startswith(_AGGREGATE_TRANSFORMS) for name in transforms):
        reason = "a spline's knots are single people's values"
    elif rare.names or rare.intercept:
        reason = f"a coefficient describes fewer than {threshold} people, cases or non-cases"
    else:
        return dict(stored)
    return {
        "withheld": f"The risk models are withheld from risk_models.json, because {reason}. "
        "Use the file of that name in the study's folder under results/private."
    }


def _what_is_withheld(
    levels: Levels,
    subgroups: Iterable[str],
    rare: Mapping[str, terms.RareTerms],
    models: Mapping[str, Any],
) -> list[str]:
    few = f"fewer than {levels.threshold} people, cases or non-cases"
    found = []
    if not levels.reported:
        found.append(f"Results are withheld, because the cohort has {few}.")
    elif partial := [name for name in subgroups if not levels.of(name)["reported"].all()]:
        found.append(
            f"Levels of {listed(partial)} are withheld: some have {few}, and others would give "
            "those back by subtraction. Merge rare levels to see them."
        )
    for key, formula in rare.items():
        if formula.names or formula.intercept:
            where = f"model.{key}" if key in MODEL_FORMULAS else key
            found.append(f"Some coefficients of {where} are withheld, as they rest on {few}.")
    if rare["testing"].mean:
        found.append("The mean chance of a test is withheld, as it would give back a small count.")
    return found + ([models["withheld"]] if "withheld" in models else [])
