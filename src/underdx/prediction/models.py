"""The Naive, Blind and Imputed risk models: training, use and their file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.design import Design
from underdx.errors import FitError, InputError
from underdx.formulas import variables
from underdx.notices import Notice
from underdx.prediction.censoring import Censoring, recorded_by_interval
from underdx.prediction.logistic import Logistic, LogisticFit, expit
from underdx.prediction.target import Target
from underdx.storage import StrPath, read_json, write_json

MODELS = ("naive", "blind", "imputed")


@dataclass(frozen=True)
class RiskModel:
    columns: np.ndarray  # those of the design that it reads
    fit: LogisticFit

    def log_odds(self, matrix: np.ndarray) -> np.ndarray:
        return self.fit.log_odds(matrix, self.columns)


@dataclass(frozen=True)
class RiskModels:
    design: Design
    models: dict[str, RiskModel]
    # What the risks mean (horizon_months, reference, imputation), and the `binary` predictors.
    about: dict[str, Any]

    def terms(self, name: str) -> list[str]:
        return ["intercept", *(self.design.columns[c] for c in self.models[name].columns)]

    def predict(self, people: pd.DataFrame) -> pd.DataFrame:
        """Each model's risk by the horizon; NaN for people who lack a predictor."""
        needed = variables(self.design.formula)
        complete = people.filter(items=needed).notna().all(axis=1).to_numpy()
        risks = np.full((len(people), len(self.models)), np.nan)
        if complete.any():
            matrix = self.design.matrix(people[complete])
            for position, model in enumerate(self.models.values()):
                risks[complete, position] = expit(model.log_odds(matrix))
        return pd.DataFrame(risks, people.index, [f"risk_{name}" for name in self.models])

    def notices(self) -> list[Notice]:
        found = []
        for name, model in self.models.items():
            if not model.fit.regular:
                terms = np.array(self.terms(name))[~np.isfinite(model.fit.estimates)]
                text = (
                    f"In the {name} risk model, {', '.join(terms)} cannot be estimated: the "
                    "predictors separate cases from non-cases, and give some people a risk of 0 "
                    "or 1. Merge rare levels, or remove a term from `predictors`."
                )
                found.append(Notice("separation", text))
        return found

    def save(self, path: StrPath) -> None:
        models = {}
        for name, model in self.models.items():
            terms = np.array(self.terms(name))
            intercept, *slopes = model.fit.coefficients.tolist()
            models[name] = {
                "intercept": intercept,
                "coefficients": dict(zip(terms[1:].tolist(), slopes, strict=True)),
                "separated": terms[~np.isfinite(model.fit.estimates)].tolist(),
            }
        content = {**self.about, "models": models, "design": self.design.to_dict()}
        write_json(path, "risk_models", content)

    @classmethod
    def load(cls, path: StrPath) -> RiskModels:
        stored = read_json(path, "risk_models")
        if "withheld" in stored:  # by disclosure control, which says where the whole file is
            raise InputError(f"{path}: {stored['withheld']}")
        try:
            design = Design.from_dict(stored.pop("design"))
            models = {name: _read(model, design) for name, model in stored.pop("models").items()}
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{path} is damaged ({type(error).__name__}: {error}). Use the file underdx wrote."
            ) from error
        return cls(design, models, stored)


def _read(stored: Mapping[str, Any], design: Design) -> RiskModel:
    coefficients = np.array([stored["intercept"], *stored["coefficients"].values()], dtype=float)
    if not np.isfinite(coefficients).all():
        raise ValueError("a coefficient is not a number")
    separated = np.isin(["intercept", *stored["coefficients"]], stored["separated"])
    estimates = np.where(separated, np.nan, coefficients)
    columns = np.array([design.columns.index(name) for name in stored["coefficients"]], dtype=int)
    return RiskModel(columns, LogisticFit(coefficients, estimates))


class Trainer:
    """Trains the three models on one cohort, under any weights."""

    def __init__(self, matrix: np.ndarray, blind_columns: np.ndarray) -> None:
        every = np.arange(matrix.shape[1])
        self._columns = dict(zip(MODELS, (every, blind_columns, every), strict=True))
        self._full = Logistic(matrix)

    def train(
        self, recorded: Target, imputed: Target, start: Mapping[str, RiskModel] | None = None
    ) -> dict[str, RiskModel]:
        models = {}
        for name, columns in self._columns.items():
            target = imputed if name == "imputed" else recorded
            try:
                fit = self._full.fit(target, start[name].fit if start else None, columns)
            except FitError as error:
                raise FitError(
                    f"The {name} risk model cannot be fitted. {error} Simplify `predictors`, or "
                    "change `intervals` so that there are both cases and non-cases."
                ) from None
            models[name] = RiskModel(columns, fit)
        return models


def train_risk_models(
    panel: Panel, by_interval: np.ndarray, study: Mapping[str, Any]
) -> RiskModels:
    """``by_interval`` is the imputed outcome, as an `Imputation` holds it."""
    design, matrix = Design.learn(study["predictors"], panel.covariates, "predictors")
    weights = Censoring(panel, study["censoring"]).weights()
    models = Trainer(matrix, design.without(study["protected"])).train(
        weights.target(recorded_by_interval(panel)), weights.target(by_interval)
    )
    about = {
        "horizon_months": panel.intervals * panel.interval_months,
        "reference": dict(study["reference"]),
        "imputation": study["imputation"],
        "binary": [
            name for name in variables(design.formula) if set(panel.covariates[name]) == {0, 1}
        ],
    }
    return RiskModels(design, models, about)
