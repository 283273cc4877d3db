"""Train the risk models in every imputation, and without each level of `validate_by`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from underdx.cohort.censoring import Censoring
from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import EVERYBODY, subgroups
from underdx.config.settings import Study
from underdx.core.errors import FitError, InputError
from underdx.core.seeds import stream
from underdx.core.storage import StrPath, read_json, write_json
from underdx.hmm.counterfactual import Imputer
from underdx.hmm.model import FittedModel
from underdx.prediction.learners import learner_for, learner_name
from underdx.prediction.models import Models, RiskModel, RiskModels, read_models, stored_models
from underdx.prediction.outcomes import Outcomes
from underdx.prediction.predictors import describe
from underdx.prediction.widening import Widening
from underdx.regression.design import Design
from underdx.regression.formulas import variables
from underdx.regression.target import Target


@dataclass(frozen=True)
class Training:
    risk_models: RiskModels  # the mean log odds of ``own``
    own: list[Models]  # of each imputation
    held_out: dict[str, Models]  # by the level that they never saw

    def save(self, risk_models: StrPath, others: StrPath) -> None:
        self.risk_models.save(risk_models)
        design = self.risk_models.design
        content = {
            "own": [stored_models(models, design) for models in self.own],
            "held_out": {level: stored_models(m, design) for level, m in self.held_out.items()},
        }
        write_json(others, "validation_models", content)

    @classmethod
    def load(cls, risk_models: StrPath, others: StrPath) -> Training:
        pooled, stored = RiskModels.load(risk_models), read_json(others, "validation_models")
        return cls(
            pooled,
            [read_models(models, pooled.design) for models in stored["own"]],
            {level: read_models(m, pooled.design) for level, m in stored["held_out"].items()},
        )


class Trainer:
    """Trains the three models on one cohort, under any weights."""

    def __init__(self, matrix: np.ndarray, blind_columns: np.ndarray, learner: Any) -> None:
        every = np.arange(matrix.shape[1])
        self._columns = {"naive": every, "blind": blind_columns, "imputed": every}
        self._learner = learner_for(learner, matrix)

    def train(self, recorded: Target, imputed: Target, start: Models | None = None) -> Models:
        models: Models = {}
        for name, columns in self._columns.items():
            if name == "blind" and len(columns) == len(models["naive"].columns):
                models[name] = models["naive"]
                continue
            target = imputed if name == "imputed" else recorded
            try:
                fit = self._learner.fit(target, start[name].fit if start else None, columns)
            except FitError as error:
                raise FitError(
                    f"The {name} risk model cannot be fitted. {error} Simplify `predictors`, or "
                    "change `intervals` so that there are both cases and non-cases."
                ) from None
            models[name] = RiskModel(columns, fit)
        return models


def train(model: FittedModel, outcomes: Outcomes, study: Study, seed: int) -> Training:
    first = outcomes.panel
    design = Design.learn(study["predictors"], first.covariates, "predictors")[0]
    refits: dict[str, FittedModel] = {}
    if levels := levels_of(first, study):
        widening = Widening(model, first, study)
        refits = _without_each_level(widening.model, widening.panel(first), levels)
    own: list[Models] = []
    without: dict[str, list[Models]] = {level: [] for level in refits}
    for number, (panel, outcome) in enumerate(outcomes, start=1):
        matrix = design.matrix(panel.covariates)
        trainer = Trainer(matrix, design.without(study["protected"]), study["learner"])
        recorded = Target.weighted(panel.diagnosed, outcome.weight)
        imputed = Target.weighted(outcome.trained_on, outcome.weight)
        own.append(trainer.train(recorded, imputed, own[0] if own else None))
        if not without:
            continue
        wider = widening.panel(panel)
        imputer = Imputer(widening.model, wider, study["reference"], study["imputation"])
        censoring, levels = Censoring(panel, study["censoring"]), levels_of(panel, study)
        for level in list(without):
            kept, rng = 1.0 * ~levels[level], stream(seed, "held out", level, number)
            try:
                weights = censoring.weights(kept)
                mass = imputer.impute(rng, refits[level], kept).by_interval
                targets = weights.target(panel.diagnosed), weights.target(mass)
                without[level].append(trainer.train(*targets))
            except FitError:
                del without[level]
    pooled = RiskModels(design, _mean(own), _about(first, design, study) | describe(design, first))
    return Training(pooled, own, {level: _mean(each) for level, each in without.items()})


def levels_of(panel: Panel, study: Study) -> dict[str, np.ndarray]:
    """Who is in each level of `validate_by`, if the study has one."""
    if "validate_by" not in study:
        return {}
    try:
        levels = subgroups(panel.covariates, [study["validate_by"]])
    except InputError as error:
        raise InputError(str(error).replace("subgroups", "validate_by", 1)) from None
    del levels[EVERYBODY]
    if len(levels) < 2:
        raise InputError(
            f"validate_by names '{study['validate_by']}', which is the same for everybody. Name "
            "a column with two levels or more."
        )
    return levels


def _without_each_level(
    model: FittedModel, panel: Panel, levels: Mapping[str, np.ndarray]
) -> dict[str, FittedModel]:
    from underdx.hmm.fitting import Refitter  # slow to import

    refitter, refits = Refitter(model, panel), {}
    for level, members in levels.items():
        with suppress(FitError):  # the table of held-out levels names it
            refits[level] = refitter.fit(1.0 * ~members)
    return refits


def _mean(each: Sequence[Models]) -> Models:
    """Models whose log odds are the mean of these models'."""
    pooled = {}
    for name, first in each[0].items():
        fits: list[Any] = [models[name].fit for models in each]
        pooled[name] = RiskModel(first.columns, first.fit.mean(fits))
    return pooled


def _about(panel: Panel, design: Design, study: Study) -> dict[str, Any]:
    return {
        "horizon_months": panel.intervals * panel.interval_months,
        "reference": dict(study["reference"]),
        "imputation": study["imputation"],
        "learner": learner_name(study["learner"]),
        "missing_values": study.get("missing_values", {}),
        "binary": [
            name for name in variables(design.formula) if set(panel.covariates[name]) == {0, 1}
        ],
    }
