"""What the shared fit.json says of the fitted model."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from underdx.cohort.panel import Panel
from underdx.hmm.outside import Outside
from underdx.reporting.disclosure.declarations import FIT
from underdx.reporting.disclosure.digits import roughly, to_step
from underdx.reporting.disclosure.levels import Levels

# What stands for each estimate, in a cohort with too few cases.
_NOTHING: dict[str, Any] = {
    "log_likelihood": None,
    "shrinkage": None,
    "evidence": [],
    "structures": [],
    "rehearsed": False,
}


def release_fit(exact: Mapping[str, Any], levels: Levels, *, selection: bool) -> dict[str, Any]:
    """``selection`` says whether an estimated selection ratio may be shared."""
    shared = {name: exact[name] for name in FIT.labels if name in exact}
    shared |= {n: to_step(pd.Series([exact[n]]), step).item() for n, step in FIT.steps.items()}
    if levels.threshold > 1 and exact.get("selection_estimated"):
        shared["model"] = model = dict(exact["model"])
        ratios = pd.Series(model.pop("selection_ratio"))  # they are ratios of counts
        model |= {"selection_ratio": roughly(ratios).to_dict()} if selection else {}
    return shared if levels.reported else shared | _NOTHING


def sides_are_large(reference: Mapping[str, Any], panel: Panel, levels: Levels) -> bool:
    """The selection ratio compares the diagnoses inside the reference with those outside it."""
    outside = Outside.of(reference.items(), panel.covariates).people(panel.covariates)
    return not (levels.too_few(outside) or levels.too_few(~outside))
