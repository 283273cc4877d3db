"""How a vector of parameters becomes everybody's rates.

Every rate is a link over a linear predictor: exp for onset, expit for the rest. Rates are tied by
sharing a predictor or a parameter, and fixed by a predictor that has only an offset.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from underdx import limits
from underdx.design import Design
from underdx.errors import InputError
from underdx.hmm.baseline import baseline_basis
from underdx.hmm.rates import HAZARD_CEILING, Rates
from underdx.hmm.specification import Specification

ONSET = 0  # the first predictor
ABSENT = -1


@dataclass(frozen=True)
class Parameter:
    name: str
    block: str
    feature: int  # row of the features that it multiplies; row 0 is all ones


@dataclass(frozen=True)
class Feature:
    """A column of a design, which the engines see as (value - centre) / scale."""

    name: str
    centre: float
    scale: float
    binary: bool


class Structure:
    """The parameters of a specification, once its formulas have met a cohort."""

    def __init__(
        self,
        specification: Specification,
        intervals: int,
        designs: Mapping[str, Design],
        features: list[Feature],
    ) -> None:
        self.specification = specification
        self.intervals = intervals
        self.designs = dict(designs)
        self.features = features
        names, self.basis = baseline_basis(specification, intervals)
        self.parameters = [Parameter(name, "baseline", 0) for name in names]
        self.predictors: list[list[int]] = []  # the parameters of each, its level first
        self.offsets: list[float] = []
        self._lay_out()
        self.names = [parameter.name for parameter in self.parameters]
        self._check()

    @classmethod
    def learn(
        cls, specification: Specification, covariates: pd.DataFrame, intervals: int
    ) -> tuple[Structure, np.ndarray]:
        """The structure, and the cohort's scaled (features, people) matrix."""
        designs: dict[str, Design] = {}
        by_formula: dict[str, Design] = {}
        columns: dict[str, np.ndarray] = {}
        for key, formula in specification.formulas.items():
            if formula not in by_formula:
                design, matrix = Design.learn(formula, covariates, f"model.{key}")
                by_formula[formula] = design
                columns |= dict(zip(design.columns, matrix.T, strict=True))
            designs[key] = by_formula[formula]
        features = [Feature("", 0.0, 1.0, False)] + [
            Feature(name, float(x.mean()), float(x.std()), bool(((x == 0) | (x == 1)).all()))
            for name, x in columns.items()
        ]
        structure = cls(specification, intervals, designs, features)
        return structure, structure._scaled(columns, len(covariates))

    def matrix(self, covariates: pd.DataFrame) -> np.ndarray:
        """The scaled (features, people) matrix of any people."""
        columns: dict[str, np.ndarray] = {}
        for design in self.designs.values():
            if not set(design.columns) <= set(columns):
                columns |= dict(zip(design.columns, design.matrix(covariates).T, strict=True))
        return self._scaled(columns, len(covariates))

    def coefficients(self, theta: np.ndarray) -> np.ndarray:
        """(predictors, features): times the features, it gives every linear predictor."""
        table = np.zeros((len(self.predictors), len(self.features)))
        table[:, 0] = self.offsets
        predictor, feature, parameter = self.terms.T
        table[predictor, feature] = theta[parameter]
        return table

    def baseline(self, theta: np.ndarray) -> np.ndarray:
        """The hazard in each interval of a person with average covariates."""
        return np.exp(self.basis @ theta[: self.basis.shape[1]])

    def rates(self, theta: np.ndarray, matrix: np.ndarray) -> Rates:
        values = []
        for index, row in enumerate(self.coefficients(theta)):
            linear = row @ matrix if self.varies[index] else row[:1]
            values.append(np.exp(np.minimum(linear, 700)) if index == ONSET else expit(linear))

        def stack(rows: list[np.ndarray]) -> np.ndarray:
            return np.array(np.broadcast_arrays(*rows))

        hazard = np.minimum(self.baseline(theta)[:, None] * values[ONSET], HAZARD_CEILING)
        reached = hazard[0] if self.prevalence == ABSENT else values[self.prevalence]
        entry = [1 - reached]
        for index in self.beyond_at_entry:
            entry.append(reached * (1 - values[index]))
            reached = reached * values[index]
        return Rates(
            entry=stack([*entry, reached]),
            hazard=hazard,
            progression=stack([values[index] for index in self.progression]),
            testing=stack([values[index] for index in self.testing]),
            sensitivity=stack([values[index] for index in self.sensitivity]),
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "specification": asdict(self.specification),
            "intervals": self.intervals,
            "designs": {key: design.to_dict() for key, design in self.designs.items()},
            "features": [asdict(feature) for feature in self.features],
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Structure:
        return cls(
            Specification.from_dict(stored["specification"]),
            stored["intervals"],
            {key: Design.from_dict(design) for key, design in stored["designs"].items()},
            [Feature(**feature) for feature in stored["features"]],
        )

    def _lay_out(self) -> None:
        """Give each rate the index of its predictor."""
        model = self.specification
        stages = model.stages
        self._add(self._slopes("onset", "onset"))

        if model.tied:
            none = self.early = self._rates("testing", "testing", ["testing"])[0]
        else:
            none = self._rates("testing", "testing_none", ["testing_none"])[0]
            self.early = self._rates("testing", "testing_early", ["testing_early"])[0]
        self.late = self._rates("late_testing", "testing_late", ["testing_late"])[0]
        early_stages = stages.index(model.late_from)
        late_stages = len(stages) - early_stages
        self.testing = [none] + [self.early] * early_stages + [self.late] * late_stages

        later = [f"progression_from_{stage}" for stage in stages[1:-1]]
        self.progression = self._rates("progression", "progression", ["progression", *later])

        self.prevalence = ABSENT
        if model.entry_prevalence is not None:
            name = "entry_prevalence"
            self.prevalence = self._rates(name, name, [name])[0]
        # Continuation ratios: the share past a stage, among the cases that have reached it.
        if model.entry_stage is None:
            self.beyond_at_entry = [self._add([], -np.inf)] * (len(stages) - 1)
        else:
            names = ["late_at_entry", *(f"past_{stage}_at_entry" for stage in stages[1:-1])]
            self.beyond_at_entry = self._rates("entry_stage", "entry_stage", names)

        self.sensitivity = [self._add([], -np.inf)]
        for stage, given in zip(stages, model.sensitivity, strict=True):
            if given is None:
                level = self._parameter(f"sensitivity_{stage}", "sensitivity")
                self.sensitivity.append(self._add([level]))
            else:
                self.sensitivity.append(self._add([], float(logit(given))))

        terms = [
            (predictor, self.parameters[index].feature, index)
            for predictor, indices in enumerate(self.predictors)
            for index in indices
        ]
        self.terms = np.array(terms)  # rows of (predictor, feature, parameter)
        self.varies = np.zeros(len(self.predictors), dtype=bool)  # between people
        self.varies[self.terms[self.terms[:, 1] > 0, 0]] = True

    def _rates(self, key: str, block: str, names: list[str]) -> list[int]:
        """A predictor for each name, with a level of its own and the slopes of all."""
        levels = [self._parameter(name, block) for name in names]
        slopes = self._slopes(key, block)
        return [self._add([level, *slopes]) for level in levels]

    def _slopes(self, key: str, block: str) -> list[int]:
        rows = [feature.name for feature in self.features]
        columns = self.designs[key].columns
        return [self._parameter(f"{block}_{name}", block, rows.index(name)) for name in columns]

    def _parameter(self, name: str, block: str, feature: int = 0) -> int:
        self.parameters.append(Parameter(name, block, feature))
        return len(self.parameters) - 1

    def _add(self, parameters: list[int], offset: float = 0.0) -> int:
        self.predictors.append(parameters)
        self.offsets.append(offset)
        return len(self.predictors) - 1

    def _scaled(self, columns: Mapping[str, np.ndarray], people: int) -> np.ndarray:
        matrix = np.ones((len(self.features), people))
        for row, feature in enumerate(self.features[1:], start=1):
            matrix[row] = (columns[feature.name] - feature.centre) / feature.scale
        return matrix

    def _check(self) -> None:
        if len(self.names) > limits.PARAMETERS:
            raise InputError(
                f"The model has {len(self.names):,} parameters; the limit is {limits.PARAMETERS}. "
                "Shorten its formulas, or set model.hazard to spline."
            )
        for parameter in self.parameters:
            column = self.features[parameter.feature].name
            taken = column == "intercept" or parameter.name == "testing_mean"
            if column and (taken or self.names.count(parameter.name) > 1):
                raise InputError(
                    f"The covariate '{column}' would give two parameters the name "
                    f"{parameter.name}. Rename that column."
                )
