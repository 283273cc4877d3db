"""Every diagnostic that needs only the fit, not the reference group."""

from collections.abc import Sequence

import pandas as pd

from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import subgroups
from underdx.core.notices import Notice
from underdx.hmm.diagnostics.goodness_of_fit import goodness_of_fit, misfit_notices
from underdx.hmm.diagnostics.identification import fit_notices, starts_table
from underdx.hmm.diagnostics.information import covariance_of, parameter_table
from underdx.hmm.model import FittedModel
from underdx.hmm.prevalence import prevalence
from underdx.hmm.problem import Problem
from underdx.hmm.selection import unused_marks


def review_fit(
    model: FittedModel,
    panel: Panel,
    attributes: Sequence[str] = (),
    washout_months: float = 0,
    threads: int = 1,
) -> tuple[dict[str, pd.DataFrame], list[Notice]]:
    """Tables by name, and warnings. ``attributes`` give the subgroups."""
    problem = Problem.rebuild(panel, model.structure)
    groups = subgroups(panel.covariates, attributes)
    covariance = covariance_of(model, problem, threads)
    fit = goodness_of_fit(model, problem, groups, washout_months / panel.interval_months)
    tables = {
        "information": parameter_table(model, problem, covariance),
        "starts": starts_table(model),
        "goodness_of_fit": fit,
        "prevalence": prevalence(model, problem, panel, groups),
    }
    notices = fit_notices(model, problem, covariance) + unused_marks(model.specification, panel)
    return tables, notices + misfit_notices(fit, bool(model.trials))
