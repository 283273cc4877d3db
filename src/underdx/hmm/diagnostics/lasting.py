"""How much of what the correction adds is lasting disease, and how much would have passed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from underdx.cohort.panel import NEGATIVE, Panel
from underdx.cohort.retests import MANY_REVERT, may_not_last
from underdx.cohort.subgroups import subgroups
from underdx.core.notices import Notice
from underdx.hmm.counterfactual import Imputation


def missed_table(
    imputation: Imputation, panel: Panel, attributes: Sequence[str]
) -> tuple[pd.DataFrame, list[Notice]]:
    """The shares of each group's missed diagnoses that are ``lasting`` disease, and ``passing``.

    A group in which less than one diagnosis is missed has no row.
    """
    added, weight = imputation.probability - panel.diagnosed, panel.counted()
    shares = {
        name: min((weight * imputation.lasting) @ members / ((weight * added) @ members), 1)
        for name, members in subgroups(panel.covariates, attributes).items()
        if added[members].sum() >= 1
    }
    table = pd.DataFrame({"group": list(shares), "lasting": np.array([*shares.values()], float)})
    table["passing"] = 1 - table["lasting"]
    if table.empty or table["passing"][0] <= MANY_REVERT or _retests_show_it(panel):
        return table, []
    text = (
        "The condition may not last: by the model's estimate, over a fifth of the missed diagnoses "
        "would be false or passing results. Report the share that is lasting disease, or require "
        "a second positive test."
    )
    effect = table["passing"][0] * (weight @ added) / (weight @ imputation.probability)
    return table, [Notice("may_not_last", text, effect=float(effect))]


def _retests_show_it(panel: Panel) -> bool:
    """If so, the cohort has its own warning."""
    if panel.visits is None:
        return False
    later = panel.visits.keeping(panel.visits.until_diagnosis() < 0)
    return bool(may_not_last(later.person, later.result == NEGATIVE))
