"""The table of delay: its estimates over the imputations, with intervals from the resamples."""

from collections.abc import Mapping
from itertools import islice

import numpy as np
import pandas as pd

from underdx.cohort.censoring import Censoring
from underdx.cohort.imputations import Imputations
from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import subgroups
from underdx.config.settings import Study
from underdx.hmm.counterfactual import Imputer
from underdx.hmm.delay import MEASURES, delay, found_late
from underdx.hmm.model import FittedModel
from underdx.prediction.estimates import Quantity
from underdx.prediction.intervals import defined_mean, interval
from underdx.prediction.resamples import Resamples

MOST_IMPUTATIONS = 10  # no mean over a group gains from more
SHARES = ("late", "late_reference")


def delay_table(
    refits: Mapping[int, FittedModel],
    first: Panel,
    imputations: Imputations,
    resamples: Resamples,
    study: Study,
) -> pd.DataFrame:
    found = []
    for number, model in islice(refits.items(), MOST_IMPUTATIONS):
        panel = imputations.panel(first, number)
        censoring = Censoring(panel, study["censoring"])
        members = subgroups(panel.covariates, study["subgroups"])
        groups = {name: mask & censoring.reaches_horizon(mask) for name, mask in members.items()}
        imputer = Imputer(model, panel, study["reference"], study["imputation"])
        found.append(delay(imputer, model, censoring.weights().weight, groups))
    each = np.array(found)
    # The resamples refit the outcome's model, which can have more covariates than the study's.
    draws = resamples.draws(("delay",), each[0])
    draws = Quantity(defined_mean(each), each, draws - defined_mean(draws) + each[0]).draws

    members, late = subgroups(first.covariates, study["subgroups"]), found_late(first, refits[1])
    counts = [(name, first.diagnosed[m].sum(), late[m].sum()) for name, m in members.items()]
    table = pd.DataFrame(counts, columns=["group", "diagnosed", "diagnosed_late"])
    for row, (name, estimate) in enumerate(zip(MEASURES, defined_mean(each), strict=True)):
        lower, upper = interval(estimate, draws[:, row], 0, 1 if name in SHARES else np.inf)
        table[name], table[f"{name}_lower"], table[f"{name}_upper"] = estimate, lower, upper
    return table
