"""Risks that were not trained on this cohort: existing scores, and other studies' saved models."""

import numpy as np
import pandas as pd

from underdx.cohort.requirements import existing_score
from underdx.config.settings import Study
from underdx.core.errors import InputError
from underdx.core.notices import Notice
from underdx.prediction.learners import LEAST_RISK
from underdx.prediction.models import RiskModels


def external_risks(
    covariates: pd.DataFrame, study: Study
) -> tuple[dict[str, np.ndarray], list[Notice]]:
    """By model: ``score:<column>``, and ``saved:<name>:<model>``."""
    risks, notices = {}, []
    for column in study["existing_scores"]:
        risks[f"score:{column}"] = risk = existing_score(covariates, column)
        if certain := int((np.minimum(risk, 1 - risk) < LEAST_RISK).sum()):
            text = (
                f"The existing score '{column}' gives {{count}} people a "
                f"risk of 0 or 1. The metrics move it {LEAST_RISK:f} from the edge, which "
                "can sway the calibration slopes and log loss. Supply unrounded risks."
            )
            notices.append(Notice("certain_score", text, certain))
    for name, path in study["saved_models"].items():
        saved = RiskModels.load(path)
        outside: dict[str, np.ndarray] = {}
        try:
            for column in saved.about.get("binary", ()):
                if not covariates[column].isin([0, 1]).all():
                    raise InputError(f"Column '{column}' must be 0 or 1, as it was in training.")
            predicted = saved.predict(saved.design.frame(covariates), outside)
        except InputError as error:
            raise InputError(f"Config key saved_models.{name}: {error}") from None
        for kind in saved.models:
            risks[f"saved:{name}:{kind}"] = predicted[f"risk_{kind}"].to_numpy()
        if saved.about["reference"] != study["reference"]:
            text = (
                f"The saved models '{name}' were corrected to another reference group than this "
                "study's, so their Imputed model is scored on another outcome than it predicts. "
                "Give both studies the same `reference`."
            )
            notices.append(Notice("saved_model", text))
        for column, rows in outside.items():
            text = (
                f"{{count}} people have a value of {column} outside its range in the "
                f"saved models '{name}', so their risks are extrapolated. Narrow `eligibility` to "
                "leave them out."
            )
            notices.append(Notice("saved_model", text, int(rows.sum())))
    return risks, notices
