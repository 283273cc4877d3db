"""What the paper's tables and figures call things."""

import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.config.settings import Study
from underdx.reporting.labels import groups_of

MODELS = ("naive", "blind", "imputed", "ideal")
GROUPS = {"reference": "Reference group (A = 0)", "underserved": "Underserved group (A = 1)"}
PARAMETERS = {
    "testing_none": "Testing rate, no disease",
    "testing_early": "Testing rate, early stage",
    "testing_late": "Testing rate, late stage",
    "progression": "Progression rate",
    "onset_x1": "Hazard coefficient of X1",
    "onset_x2": "Hazard coefficient of X2",
    "onset_a": "Hazard coefficient of A",
    "weibull_scale": "Weibull scale",
    "weibull_shape": "Weibull shape",
    "late_at_entry": "Share of late cases at entry",
}
SLOPE_NOTE = "The paper's calibration slope corresponds to the slope through the origin."


def groups_shown(output: Mapping[str, Any], table: pd.DataFrame, study: Study) -> list[str]:
    """The table's groups that belong to the attributes in the output's ``by``."""
    groups = []
    for name in output.get("by", [EVERYBODY]):
        groups += groups_of(table["group"], None if name == EVERYBODY else name, study["subgroups"])
    return groups


def parameter_label(name: str) -> str:
    rate, _, group = name.rpartition("_")
    return f"{PARAMETERS[rate]}, {group} group" if group in GROUPS else PARAMETERS.get(name, name)


def scenario_label(name: str, title: str) -> str:
    return f"Scenario {name}\n{textwrap.fill(title, 24)}".strip()


def replicates_note(fits: pd.DataFrame) -> str:
    """From some rows of fits.csv: how many replicates there were, and how many gave no result."""
    failed = fits.groupby(["scenario", "method"])["failed"].max()
    failures = [
        f"{count} in scenario {scenario} by the {method} method"
        for (scenario, method), count in failed.items()
        if count
    ]
    outcome = f"Failed fits, left out: {', '.join(failures)}." if failures else "No fit failed."
    return f"{fits['replicates'].max():,} replicates. {outcome}"
