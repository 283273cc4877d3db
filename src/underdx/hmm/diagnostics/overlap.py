"""Whether the cohort has much to say about the reference group's testing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import level_label, with_levels
from underdx.core.notices import CAUTION, MINOR, Notice
from underdx.hmm.counterfactual import Imputation, Imputer
from underdx.hmm.diagnostics.contrasts import Regression
from underdx.hmm.outside import Outside
from underdx.regression.rates import Z

FEW_PEOPLE, FEW_SHARE = 50, 0.01
CLEARLY_MORE, FAR_MORE = 1.15, 2  # ratios of rates of testing


def overlap(
    imputer: Imputer, imputation: Imputation, reference: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[Notice]]:
    """Counts of the people on whom the imputation rests, and warnings about them."""
    covariates = imputer.panel.covariates
    # With no attribute to differ in, everybody resembles the reference.
    alike = ~Outside.of(reference.items(), covariates).people(covariates) | (not reference)
    counts = {
        "resemble_reference": int(alike.sum()),
        "tested_more": int(imputation.tested_more.sum()),
        "clipped": int(imputation.clipped.sum()),
    }

    notices = []
    if counts["resemble_reference"] < max(FEW_PEOPLE, FEW_SHARE * len(alike)):
        text = (
            "{count} people resemble the reference group, so its testing is an "
            "extrapolation. Set fewer attributes in `reference`, and compare."
        )
        notices.append(Notice("few_at_reference", text, counts["resemble_reference"]))
    notices += _tested_more(imputer.panel, imputer.model.specification.testing, reference, alike)
    if counts["clipped"]:
        text = (
            "The paper's rescaling gave {count} people a chance of diagnosis outside 0 to 1. It "
            "was clipped. Try `imputation: coupled`, which needs no rescaling."
        )
        notices.append(Notice("imputation_clipped", text, counts["clipped"]))
    return pd.DataFrame({"measure": list(counts), "people": list(counts.values())}), notices


def _tested_more(
    panel: Panel, formula: str, reference: Mapping[str, Any], alike: np.ndarray
) -> list[Notice]:
    """By the recorded tests. A fitted model's rates can offset each other between its stages."""
    testing, notices = Regression.of_testing(panel, formula), []
    for each in testing.contrasts(reference):
        if each.ratio > max(CLEARLY_MORE, np.exp(Z * each.error)):
            text = (
                f"{{count}} people, {each.words}, are tested more than they would be in the "
                "reference group. No recorded diagnosis is taken away, so testing is not made "
                f"equal for them. Set `reference.{each.attribute}` to its most tested level."
            )
            # At most all of their extra tests found a case.
            share = np.average(each.members, weights=panel.counted(panel.diagnosed))
            count, effect = int(each.members.sum()), float(share * (1 - 1 / each.ratio))
            weight = CAUTION if each.ratio > FAR_MORE else None
            notices.append(Notice("tested_more", text, count, each.group, weight, effect))
    for name in with_levels(panel.covariates.drop(columns=list(reference))):
        codes, levels = pd.factorize(panel.covariates[name], sort=True)
        for code, level in enumerate(levels):
            members, group = codes == code, f"{name}={level_label(level)}"
            if testing.least_ratio(members, alike & ~members) > FAR_MORE:
                text = (
                    f"The group {group} is tested far more than the reference group. `reference` "
                    f"does not set {name}, so the correction leaves that difference as it is. To "
                    f"remove it, add {name} to `reference` and to `model.testing`."
                )
                notices.append(Notice("tested_more", text, group=group, weight=MINOR))
    return notices
