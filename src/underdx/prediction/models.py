"""The Naive, Blind and Imputed risk models: their use and their file."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from underdx.config.saved_models import RISK_MODELS_VERSION, read_risk_models
from underdx.core.errors import InputError
from underdx.core.notices import Notice
from underdx.core.storage import StrPath, write_json
from underdx.prediction.learners import Classifiers
from underdx.prediction.predictors import Filler
from underdx.prediction.trees import Trees, read_tree
from underdx.regression.design import Design
from underdx.regression.formulas import variables
from underdx.regression.logistic import CHUNK, LogisticFit, expit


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
    # What the risks mean (horizon_months, reference, imputation), `learner`, `binary` predictors,
    # their `ranges`, `missing_values` and `missing_model`, and the study's `trust`.
    about: dict[str, Any]
    # Gives the verdict when they are saved, if it was not yet known when they were trained.
    judge: Callable[[], dict[str, Any]] | None = field(default=None, repr=False, compare=False)

    def terms(self, name: str) -> list[str]:
        return ["intercept", *(self.design.columns[c] for c in self.models[name].columns)]

    def predict(
        self,
        people: pd.DataFrame,
        outside: dict[str, np.ndarray] | None = None,
        impute: bool = False,
    ) -> pd.DataFrame:
        """Each model's risk by the horizon. Without ``impute``, it is NaN if a predictor is.

        ``outside`` gains a mask for each predictor that is out of range for anybody. Without it, a
        value outside a spline's range is refused.
        """

        def risks_of(rows: np.ndarray, table: pd.DataFrame) -> np.ndarray:
            """Each row's mean over its copies in ``table``."""
            beyond: dict[str, np.ndarray] = {}
            matrix = self.design.matrix(table, None if outside is None else beyond)
            for name, copies in beyond.items():
                assert outside is not None
                marked = outside.setdefault(name, np.zeros(len(people), dtype=bool))
                marked[rows] |= copies.reshape(len(rows), -1).all(axis=1)
            each = np.transpose([model.risk(matrix) for model in self.models.values()])
            return each.reshape(len(rows), -1, len(self.models)).mean(axis=1)

        needed = variables(self.design.formula)
        complete = np.flatnonzero(people.filter(items=needed).notna().all(axis=1))
        risks = np.full((len(people), len(self.models)), np.nan)
        if len(complete):
            risks[complete] = risks_of(complete, people.iloc[complete])
        for rows, table in self.filler().completions(people, CHUNK // 4) if impute else ():
            risks[rows] = risks_of(rows, table)
        for name, (low, high) in self.about.get("ranges", {}).items():
            beyond = ((people[name] < low) | (people[name] > high)).to_numpy()
            if outside is not None and beyond.any():
                outside[name] = outside.get(name, False) | beyond
        return pd.DataFrame(risks, people.index, [f"risk_{name}" for name in self.models])

    def filler(self) -> Filler:
        if "missing_model" not in self.about:
            raise InputError(
                "These models are from an earlier version, and cannot impute a predictor. Run "
                "their study again."
            )
        return Filler(self.about["missing_model"], self.design)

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
        content = self.stored()
        write_json(
            path, "risk_models", (self.judge() if self.judge else {}) | content, RISK_MODELS_VERSION
        )

    @classmethod
    def load(cls, path: StrPath) -> RiskModels:
        stored = read_risk_models(path)
        try:
            design = Design.from_dict(stored.pop("design"))
            models = read_models(stored.pop("models"), design)
            found = cls(design, models, stored)
            found._check_about()
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{path} is damaged ({type(error).__name__}: {error}). Use the file underdx wrote."
            ) from error
        return found

    def _check_about(self) -> None:
        about, numeric = self.about, set(variables(self.design.formula)) - set(self.design.levels)
        for name, (low, high) in about.get("ranges", {}).items():
            if name not in numeric or not 0 + low <= high:
                raise ValueError(f"'{name}' cannot have that range")
        lists = [*about.get("missing_values", {}).values(), about.get("trust_reasons", [])]
        if not all(isinstance(each, list) for each in lists):
            raise TypeError("missing_values and trust_reasons hold lists")
        if about.get("trust", "low") not in ("low", "moderate", "high"):
            raise ValueError("trust is low, moderate or high")
        for metric, values in about.get("missing_validation", {}).items():
            if metric != "predictors" and not (values and np.isfinite(values).all()):
                raise ValueError(f"{metric} is not a list of numbers")
        if "missing_model" in about:
            self.filler()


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
