"""A layout of the chain, with the designs that turn a cohort's covariates into its features."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from underdx.core import limits
from underdx.core.errors import InputError
from underdx.hmm.layout import ACCESS, EARLIER, OUTSIDE, Feature, Layout
from underdx.hmm.outside import Outside
from underdx.hmm.specification import Specification
from underdx.hmm.timeline import Grid, Timeline
from underdx.regression.design import Design

Learnt = dict[str, tuple[Design, np.ndarray]]  # a cohort's designs and matrices, by formula


class Structure(Layout):
    """The parameters of a specification, once its formulas have met a cohort."""

    def __init__(
        self,
        specification: Specification,
        grid: Grid,
        designs: Mapping[str, Design],
        features: list[Feature],
        barred: Outside | None = None,
    ) -> None:
        self.designs, self.barred = dict(designs), barred
        columns = {key: design.columns for key, design in designs.items()}
        covered = {"", *(name for names in columns.values() for name in names)}
        if barred:
            covered.add(OUTSIDE)
            columns[ACCESS] = list(barred.slopes)
            columns["testing"] = [*columns["testing"], *[OUTSIDE] * barred.own_rate]
        columns[EARLIER] = [feature.name for feature in features if feature.name not in covered]
        super().__init__(specification, grid, columns, features)
        self._check()

    @classmethod
    def learn(
        cls,
        specification: Specification,
        grid: Grid,
        covariates: pd.DataFrame,
        timeline: Timeline,
        learnt: Learnt | None = None,
    ) -> tuple[Structure, np.ndarray]:
        """The structure, and the cohort's scaled (features, people) matrix.

        ``learnt`` is added to, so that many structures of one cohort can share the work.
        """
        learnt = {} if learnt is None else learnt
        designs: dict[str, Design] = {}
        columns: dict[str, np.ndarray] = {}
        for key, formula in specification.formulas.items():
            if formula not in learnt:
                learnt[formula] = Design.learn(formula, covariates, f"model.{key}")
            designs[key], matrix = learnt[formula]
            columns |= dict(zip(designs[key].columns, matrix.T, strict=True))
        if specification.earlier_tests:
            earlier = timeline.earlier_columns()
            if taken := earlier.keys() & columns.keys():
                raise InputError(
                    f"model.earlier_tests adds a column '{min(taken)}' of its own. "
                    "Rename that covariate."
                )
            columns |= {name: x for name, x in earlier.items() if np.ptp(x)}
        features = [Feature("", 0.0, 1.0, False), *map(_feature, columns, columns.values())]
        barred = None
        if specification.barred:
            if OUTSIDE in columns:
                raise InputError(f"The model has a column '{OUTSIDE}' of its own. Rename yours.")
            barred = Outside.of(specification.reference, covariates)
            columns[OUTSIDE] = barred.people(covariates)
            barred = barred.beside(*learnt[specification.testing], columns[OUTSIDE])
            features.append(Feature(OUTSIDE, 0.0, 1.0, True))
        structure = cls(specification, grid, designs, features, barred)
        return structure, structure._scaled(columns, len(covariates))

    def varied(self, **changes: Any) -> Structure:
        """With other settings, which need no other features."""
        specification = replace(self.specification, **changes)
        return Structure(specification, self.grid, self.designs, self.features, self.barred)

    @property
    def intervals(self) -> int:
        return self.grid.intervals

    def matrix(self, covariates: pd.DataFrame, timeline: Timeline | None = None) -> np.ndarray:
        """The scaled (features, people) matrix of any people.

        Without a ``timeline``, their tests before the start are taken to be average.
        """
        columns: dict[str, np.ndarray] = {}
        for design in self.designs.values():
            if not set(design.columns) <= set(columns):
                columns |= dict(zip(design.columns, design.matrix(covariates).T, strict=True))
        if timeline and self.specification.earlier_tests:
            columns |= timeline.earlier_columns()
        if self.barred:
            columns[OUTSIDE] = self.barred.people(covariates)
        return self._scaled(columns, len(covariates))

    def coefficients(self, theta: np.ndarray) -> np.ndarray:
        """(predictors, features): times the features, it gives every linear predictor."""
        table = np.zeros((len(self.predictors), len(self.features)))
        table[:, 0] = self.offsets
        predictor, feature, parameter = self.terms.T
        np.add.at(table, (predictor, feature), theta[parameter])
        return table

    def to_dict(self) -> dict[str, Any]:
        return {
            "specification": asdict(self.specification),
            **asdict(self.grid),
            "designs": {key: design.to_dict() for key, design in self.designs.items()},
            "features": [asdict(feature) for feature in self.features],
            "barred": self.barred and asdict(self.barred),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Structure:
        return cls(
            Specification.from_dict(stored["specification"]),
            Grid(stored["intervals"], stored.get("per_interval", 1), stored.get("gap_unit", 1)),
            {key: Design.from_dict(design) for key, design in stored["designs"].items()},
            [Feature(**feature) for feature in stored["features"]],
            Outside(**stored["barred"]) if stored.get("barred") else None,
        )

    def _scaled(self, columns: Mapping[str, np.ndarray], people: int) -> np.ndarray:
        matrix = np.ones((len(self.features), people))
        for row, feature in enumerate(self.features[1:], start=1):
            values = columns.get(feature.name, feature.centre)
            matrix[row] = (values - feature.centre) / feature.scale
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


def _feature(name: str, x: np.ndarray) -> Feature:
    return Feature(name, float(x.mean()), float(x.std()), bool(((x == 0) | (x == 1)).all()))
