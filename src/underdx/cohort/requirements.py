"""What a cohort needs before any model can be fitted to it."""

import numpy as np
import pandas as pd

from underdx.cohort.selection import Selection
from underdx.cohort.visits import NEGATIVE
from underdx.core import limits
from underdx.core.errors import InputError
from underdx.records.model import END_BEFORE_START
from underdx.records.reading.covariates import too_many_levels

# Among this many people, whole numbers with no tie are not a measurement.
UNTIED_PEOPLE = 1000
_OUT_OF_TIME = (
    *("After the horizon", "After the end of follow-up", "At or before the start"),
    *("Diagnosed at or before the start", "Not followed", END_BEFORE_START),
    "Followed for less than half an interval",
)


def existing_score(covariates: pd.DataFrame, column: str) -> np.ndarray:
    score = covariates[column]
    if not pd.api.types.is_numeric_dtype(score) or not score.between(0, 1).all():
        raise InputError(
            f"existing_scores names '{column}', which must hold a risk between 0 and 1 for "
            "everybody. Divide percentages by 100, and convert points or bands to risks."
        )
    return score.to_numpy(float)


def require_usable(selection: Selection) -> None:
    """Refuse now, before time goes on imputation."""

    def largest_loss(unit: str) -> str:
        losses = [step for step in selection.flow if step.unit == unit][1:]
        step = max(losses, key=lambda step: step.count)
        loss = f" The largest loss of {unit} was: {step.step} ({step.count:,})."
        if step.step in _OUT_OF_TIME:
            loss += " Check that start, end and the events' times share an origin and a unit."
        return loss if step.count else ""

    people, visits = selection.people, selection.visits
    if people.empty:
        raise InputError(
            f"Nobody is left in the cohort.{largest_loss('people')} Check eligibility."
        )
    if not people["diagnosed_in"].any():
        raise InputError(
            "There are no diagnoses between the start of follow-up and the horizon. Check the "
            f"result labels, thresholds or codes.{largest_loss('events')}"
        )
    if selection.tests.empty:
        some = visits is None or (visits.result == NEGATIVE).any() or (visits.earlier >= 0).any()
        raise InputError(
            "There are no negative tests in follow-up, so testing cannot be told apart from "
            "disease. Diagnoses alone are not enough: the events must hold normal results too. "
            "Name the tests in source.tests, or for plain tables check source.results and "
            f"source.thresholds.{largest_loss('events') if some else ''}"
        )
    if max(people["diagnosed_in"].max(), selection.tests["interval"].max()) == 1:
        raise InputError(
            "Every test and diagnosis falls in the first interval. Give times in days, not months "
            "or years, or name their unit in source.time_unit. If they are days, shorten "
            "interval_months."
        )
    if not (people["result"].cat.codes > 0).any():
        raise InputError(
            "No diagnosis has a known stage, so there is none to impute the others from. "
            "Give the stage of some diagnoses in the events."
        )
    for name, values in selection.covariates.items():
        if values.isna().all():
            raise InputError(
                f"Column '{name}' is missing for everybody in the cohort. "
                "Fill it in, or remove it from the study's config."
            )
        if values.dtype == "category" and len(values.cat.categories) > limits.CATEGORY_LEVELS:
            raise too_many_levels(str(name), len(values.cat.categories))
        untied = values.dtype == float and len(values) >= UNTIED_PEOPLE and values.is_unique
        if untied and (values % 1 == 0).all():
            raise InputError(
                f"Column '{name}' holds a different whole number for everybody, like an id. Remove "
                "it from the study's config, or if it is a measurement, give it in larger units."
            )
