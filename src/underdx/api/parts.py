"""Stretches of the steps on their own, for a program that brings its records or its model."""

from typing import Any

import pandas as pd

from underdx.api.validation import Validation
from underdx.cohort.cohort import Cohort
from underdx.cohort.imputations import Imputations
from underdx.cohort.panel import Panel
from underdx.config.settings import Study
from underdx.hmm.model import FittedModel
from underdx.prediction.outcomes import Outcomes
from underdx.records.model import Records
from underdx.steps.run import Run


def cohort_of(run: Run) -> Cohort:
    return Cohort(run.panel, run.table("cohort_flow"), run.get("notices_cohort"), run.selection)


def build_panel(records: Records, study: Study, seed: int) -> Cohort:
    return cohort_of(Run(study | {"seed": seed}, {"records": records}))


def validate(
    model: FittedModel,
    panel: Panel,
    study: Study,
    seed: int,
    truth: pd.DataFrame | None = None,
    outcomes: Outcomes | None = None,
    information: pd.DataFrame | None = None,
) -> Validation:
    """``truth`` has each ``id`` and its true ``interval``, or 0.

    Without ``outcomes``, the panel is the only imputation. ``information`` is the pooled table.
    """
    given: dict[str, Any] = {"model": model, "refits": {1: model}, "panel": panel, "truth": truth}
    given["imputations"] = outcomes.imputations if outcomes else Imputations()
    if outcomes:
        given |= {"by_imputation": outcomes.by_number, "first_outcome": outcomes.by_number}
    if information is not None:
        given["information"] = information
    return Validation._of(Run(study | {"seed": seed}, given))
