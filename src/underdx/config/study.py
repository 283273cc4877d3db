"""One study's settings, with the defaults and checks that span several keys."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

from underdx.config.marks import may_mark_routine
from underdx.config.rules import FROM_TESTS, rule_parts
from underdx.config.saved_models import missing_codes, saved_columns
from underdx.config.schema import Settings, checked
from underdx.config.settings import Study
from underdx.core import limits
from underdx.core.errors import InputError
from underdx.regression.formulas import variables

MODEL_FORMULAS = (
    "onset",
    "testing",
    "late_testing",
    "progression",
    "entry_prevalence",
    "entry_stage",
    "onset_stage",
    "testing_over_time",
    "testing_since_last",
    "last_visit",
)


def resolve_study(given: Mapping[str, Any], where: str = "", **run: Any) -> Study:
    """One study with every default filled in. ``run`` may give its name, seed and threshold."""
    defaults = checked({}, "config", "")
    run = {"seed": defaults["seed"], "threshold": defaults["disclosure"]["threshold"]} | run
    study = checked(given, "study", where) | run
    prefix = f"{where}." if where else ""
    if source := study.get("source"):
        study["source"] = checked(source, f"source_{source['kind']}", f"{prefix}source")
        study["marked"] = may_mark_routine(study["source"])
    study["stages"] = _stages(study["stages"], f"{prefix}stages")
    model = study["model"]
    study.setdefault("predictors", model["onset"])
    study.setdefault("censoring", study["predictors"])
    columns = {}
    for key, formula in _formulas(study).items():
        try:
            columns[key] = variables(formula)
        except InputError as error:
            raise InputError(f"Config key {prefix}{key}: {error}") from None
    study["missing_values"] = missing_codes(study.get("source", {}), study["predictors"])
    tested_by = columns["model.testing"] + columns["model.late_testing"]
    _require(study["reference"], tested_by, f"{prefix}reference", "model.testing")
    _require(study["protected"], columns["predictors"], f"{prefix}protected", "predictors")
    if study.get("validate_by") in columns["predictors"]:
        raise InputError(
            f"Config key {prefix}validate_by: a model that never saw a level of "
            f"'{study['validate_by']}' has no coefficient for it. Take it out of `predictors`."
        )
    saved_columns(study, prefix)
    try:
        _ruled_by(study)
    except InputError as error:
        raise InputError(f"Config key {prefix}invitations.rule: {error}") from None
    grid = study["sensitivity_analysis"]
    grid.setdefault("attribute", next(iter(study["reference"])))
    key = f"{prefix}sensitivity_analysis.attribute"
    _require([grid["attribute"]], list(study["reference"]), key, "reference")
    return cast(Study, study)


def columns_used(study: Mapping[str, Any]) -> list[str]:
    """The columns that a source must give: the covariates, and any sampling weights."""
    return sorted({*covariates_used(study), *filter(None, [study.get("weights")])})


def covariates_used(study: Mapping[str, Any]) -> list[str]:
    """Every covariate that a resolved study reads, sorted."""
    names = {name for formula in _formulas(study).values() for name in variables(formula)}
    listed = (study["subgroups"], study["eligibility"], study["existing_scores"])
    names.update(saved_columns(study), [study["validate_by"]] if "validate_by" in study else [])
    names.update(_ruled_by(study))
    return sorted(names.union(*listed, study["missing"]["auxiliary"]))


def _ruled_by(study: Mapping[str, Any]) -> set[str]:
    rule = study.get("invitations", {}).get("rule")
    return set() if rule is None else set(rule_parts(rule)[0]).difference(FROM_TESTS)


def _formulas(study: Mapping[str, Any]) -> dict[str, str]:
    found = {f"model.{key}": study["model"].get(key) for key in MODEL_FORMULAS}
    found |= {key: study[key] for key in ("predictors", "censoring")}
    return {key: formula for key, formula in found.items() if isinstance(formula, str)}


def _require(names: Iterable[str], allowed: list[str], key: str, other: str) -> None:
    for name in names:
        if name not in allowed:
            raise InputError(
                f"Config key {key}: '{name}' is not in {other}, which has "
                f"{', '.join(allowed) or 'no covariate'}. Correct the name, or add it there."
            )


def _stages(given: list[Any] | Settings, key: str) -> list[Settings]:
    grouped = given.items() if isinstance(given, dict) else [(name, [name]) for name in given]
    stages: list[Settings] = [
        {"name": str(name), "results": list(map(str, finer))} for name, finer in grouped
    ]
    if not 2 <= len(stages) <= limits.STAGES:
        raise InputError(f"Config key {key}: give 2 to {limits.STAGES} stages, earliest first.")
    labels = [label.casefold() for stage in stages for label in stage["results"]]
    for label in labels:
        if labels.count(label) > 1 or label in ("negative", "unknown"):
            raise InputError(f"Config key {key}: '{label}' already has a meaning. Rename it.")
    return stages
