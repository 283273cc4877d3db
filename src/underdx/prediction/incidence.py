"""Recorded and corrected incidence, without a bootstrap."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from underdx.cohort.censoring import Censoring
from underdx.cohort.incidence import incidence
from underdx.cohort.subgroups import subgroups
from underdx.prediction.intervals import defined_mean
from underdx.prediction.outcomes import Outcomes
from underdx.regression.target import Target


def plain_incidence(outcomes: Outcomes, attributes: Sequence[str]) -> pd.DataFrame:
    """The estimates of the table ``incidence``, which need no risk model and no resample."""
    first, each = outcomes.panel, []
    reaches_horizon = Censoring(first, "1").reaches_horizon
    for panel, outcome in outcomes:
        members = subgroups(panel.covariates, attributes)
        groups = {name: mask & reaches_horizon(mask) for name, mask in members.items()}
        targets = (
            Target.weighted(y, outcome.weight) for y in (panel.diagnosed, outcome.probability)
        )
        each.append([list(incidence(target, groups).values()) for target in targets])
    members = subgroups(first.covariates, attributes)
    counts = [(name, mask.sum(), first.diagnosed[mask].sum()) for name, mask in members.items()]
    table = pd.DataFrame(counts, columns=["group", "people", "diagnosed"])
    table["recorded"], table["corrected"] = defined_mean(np.array(each))
    table["ratio"] = table["corrected"] / table["recorded"].replace(0, np.nan)
    return table.assign(missed=1 - table["recorded"] / table["corrected"])
