"""The Naive, Blind and Imputed risk models: their use and their file."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from underdx.config.saved_models import RISK_MODELS_VERSION, read_risk_models
from underdx.core.errors import InputError
from underdx.core.notices import Notice
from underdx.core.storage import StrPath, write_json
from underdx.prediction.learners import Classifiers
from underdx.prediction.trees import Trees, read_tree
from underdx.regression.design import Design
from underdx.regression.formulas import variables
from underdx.regression.logistic import LogisticFit, expit


@dataclass(frozen=True)
class RiskModel:
    columns: np.ndarray  # those of the design that it reads
    fit: LogisticFit | Trees | Classifiers

    def log_odds(self, matrix: np.ndarray) -> np.ndarray:
        return self.fit.log_odds(matrix, self.columns)

    def risk(self, matrix: np.ndarray) -> np.ndarray:
        return expit(self.log_odds(matrix))

    @property
    def estimates(self) -> np.ndarray:
        """Of the intercept and the coefficients, which only a regression has."""
        return self.fit.estimates if isinstance(self.fit, LogisticFit) else np.empty(0)


Models = dict[str, RiskModel]


@dataclass(frozen=True)
class RiskModels:
    design: Design
    models: Models
    # What the risks mean (horizon_months, reference, imputation), `learner`, `binary` predictors.
    about: dict[str, Any]

    def terms(self, name: str) -> list[str]:
        return ["intercept", *(self.design.columns[c] for c in self.models[name].columns)]

    def predict(
        self, people: pd.DataFrame, outside: dict[str, np.ndarray] | None = None
    ) -> pd.DataFrame:
        """Each model's risk by the horizon; NaN for people who lack a predictor.

        A value outside a spline's range is refused, unless there is an ``outside`` to list it in.
        """
        needed = variables(self.design.formula)
        complete = people.filter(items=needed).notna().all(axis=1).to_numpy()
        risks = np.full((len(people), len(self.models)), np.nan)
        if complete.any():
            matrix = self.design.matrix(people[complete], outside)
            for name, rows in (outside or {}).items():
                everybody = np.zeros(len(people), dtype=bool)
                everybody[complete] = rows
                outside[name] = everybody  # type: ignore[index]
            for position, model in enumerate(self.models.values()):
                risks[complete, position] = model.risk(matrix)
        return pd.DataFrame(risks, people.index, [f"risk_{name}" for name in self.models])

    def notices(self) -> list[Notice]:
        found = []
        for name, model in self.models.items():
            if not np.isfinite(model.estimates).all():
                terms = np.array(self.terms(name))[~np.isfinite(model.estimates)]
                text = (
                    f"In the {name} risk model, {', '.join(terms)} cannot be estimated: the "
                    "predictors separate cases from non-cases, and give some people a risk of 0 "
                    "or 1. Merge rare levels, or remove a term from `predictors`."
                )
                found.append(Notice("separation", text))
        return found

    def stored(self) -> dict[str, Any]:
        models = stored_models(self.models, self.design)
        return {**self.about, "models": models, "design": self.design.to_dict()}

    def save(self, path: StrPath) -> None:
        """Regressions are written as version 1, which every release reads."""
        content = self.stored()
        trees = any("trees" in model for model in content["models"].values())
        write_json(path, "risk_models", content, RISK_MODELS_VERSION if trees else 1)

    @classmethod
    def load(cls, path: StrPath) -> RiskModels:
        stored = read_risk_models(path)
        try:
            design = Design.from_dict(stored.pop("design"))
            models = read_models(stored.pop("models"), design)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{path} is damaged ({type(error).__name__}: {error}). Use the file underdx wrote."
            ) from error
        return cls(design, models, stored)


def stored_models(models: Models, design: Design) -> dict[str, Any]:
    stored: dict[str, Any] = {}
    for name, model in models.items():
        fit, columns = model.fit, [design.columns[c] for c in model.columns]
        if isinstance(fit, Classifiers):
            raise InputError(
                "A model from your own classifier cannot be saved, as that would take a pickle. "
                "Use the learner logistic, penalised or boosting."
            )
        if isinstance(fit, Trees):
            trees = [json.dumps(tree) for tree in fit.trees]  # as text, for a line each
            stored[name] = {"intercept": fit.intercept, "columns": columns, "trees": trees}
            continue
        intercept, *slopes = fit.coefficients.tolist()
        stored[name] = {
            "intercept": intercept,
            "coefficients": dict(zip(columns, slopes, strict=True)),
            "separated": np.array(["intercept", *columns])[~np.isfinite(fit.estimates)].tolist(),
        }
    return stored


def read_models(stored: Mapping[str, Any], design: Design) -> Models:
    return {name: _read(model, design) for name, model in stored.items()}


def _read(stored: Mapping[str, Any], design: Design) -> RiskModel:
    names = stored["columns" if "trees" in stored else "coefficients"]
    columns = np.array([design.columns.index(name) for name in names], dtype=int)
    slopes = () if "trees" in stored else names.values()
    coefficients = np.array([stored["intercept"], *slopes], dtype=float)
    if not np.isfinite(coefficients).all():
        raise ValueError("a coefficient is not a number")
    if "trees" in stored:
        trees = [read_tree(json.loads(tree), len(columns)) for tree in stored["trees"]]
        return RiskModel(columns, Trees(float(coefficients[0]), trees))
    separated = np.isin(["intercept", *names], stored["separated"])
    return RiskModel(columns, LogisticFit(coefficients, np.where(separated, np.nan, coefficients)))
