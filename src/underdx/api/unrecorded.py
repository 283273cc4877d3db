"""The settings of a run that kept no study.json, as its own results show them.

The config beside such a run is no guide, as it may have been edited since.
"""

import re
from html import unescape
from pathlib import Path
from typing import Any

from underdx.config.settings import Study
from underdx.config.study import resolve_study
from underdx.core.errors import InputError
from underdx.reporting.labels import attribute_of
from underdx.steps.products import Products


def recovered_settings(run: Products, public: Path) -> Study:
    """All but the labels, and what only the cohort needed. The model is the one that was chosen."""
    if lacking := [name for name in ("report.html", "fit.json") if not (public / name).exists()]:
        raise InputError(
            f"{public / lacking[0]} is missing. The run did not finish, or the file was moved. "
            "Put it back, or run the workflow there again."
        )
    page = unescape((public / "report.html").read_text(encoding="utf-8"))
    risk_models, panel, timing = run.training.risk_models, run.panel, run.selection.timing
    grid, thresholds = run.table("sensitivity"), run.table("net_benefit")["threshold"]
    scored = run.table("performance")["model"].unique()
    groups = (attribute_of(name, panel.covariates) for name in run.table("incidence")["group"])
    blind = set(risk_models.models["blind"].columns)
    given: dict[str, Any] = {
        "title": _found(r"<h1>(.*)</h1>", page),
        "interval_months": timing.interval_months,
        "intervals": timing.intervals,
        "washout_months": timing.washout_months,
        "stages": list(panel.stages),
        "model": run.fit["model"],
        **{key: risk_models.about[key] for key in ("reference", "imputation", "learner")},
        "predictors": risk_models.design.formula,
        "protected": [
            name
            for name in panel.covariates
            if len(kept := risk_models.design.without([name])) < len(risk_models.design.columns)
            and blind <= set(kept)
        ],
        "subgroups": list(dict.fromkeys(filter(None, groups))),
        # If nobody left, the page names no formula, and every formula gives the same weights.
        "censoring": _found(r"weights, from a model that depended on (.*?)\. We refitted", page)
        or "1",
        "existing_scores": [name[6:] for name in scored if name.startswith("score:")],
        "validate_by": next(iter(run.table("methods")["validate_by"].dropna().astype(str)), None),
        "bootstraps": run.table("bootstrap")["requested"].iloc[0],
        "calibration_groups": max(2, run.table("calibration")["bin"].max()),
        "decision_thresholds": [thresholds.min(), thresholds.max()],
        "sensitivity_analysis": {
            key: grid[key].dropna().unique().tolist()
            for key in ("test_sensitivity", "progression_ratio", "death_ratio")
        },
    }
    return resolve_study(
        {key: value for key, value in given.items() if value is not None},
        name=public.name,
        seed=int(_found(r"The analysis used underdx \S+, with seed (\d+)", page) or 1),
        threshold=run.get("shared_fit")["threshold"],
    )


def _found(pattern: str, page: str) -> str | None:
    return match[1] if (match := re.search(pattern, page)) else None
