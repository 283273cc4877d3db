"""Train and validate a study's risk models in memory, with the code that the rules run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from underdx.cohort.panel import Panel
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.diagnostics.information import covariance_of, parameter_table
from underdx.hmm.model import FittedModel
from underdx.notices import Notice
from underdx.prediction.bootstrap import bootstrap
from underdx.prediction.evaluation import Evaluation, true_intervals
from underdx.prediction.models import RiskModels, train_risk_models
from underdx.prediction.tables import summarise


@dataclass(frozen=True)
class Validation:
    risk_models: RiskModels
    tables: dict[str, pd.DataFrame]  # exact, with no disclosure control
    notices: list[Notice]


def validate(
    model: FittedModel,
    panel: Panel,
    study: Mapping[str, Any],
    seed: int,
    truth: pd.DataFrame | None = None,
) -> Validation:
    """``study`` is resolved. ``truth`` has each ``id`` and its true ``interval``, or 0."""
    imputer = Imputer(model, panel, study["reference"], study["imputation"])
    by_interval = imputer.impute(outcome_stream(seed)).by_interval
    information = parameter_table(model, imputer.problem, covariance_of(model, imputer.problem))
    risk_models = train_risk_models(panel, by_interval, study)
    known = None if truth is None else true_intervals(truth, panel)
    evaluation = Evaluation(panel, risk_models, by_interval, study, known)
    resamples = bootstrap(model, evaluation, study, seed, range(1, study["bootstraps"] + 1))
    summary = summarise(evaluation, resamples, information, study["max_failed_share"])
    return Validation(risk_models, *summary)
