"""A model that gives few different risks is a table, and its cells must be large enough.

Its metrics and coefficients are sums over those cells, and there are enough to solve for them.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from underdx.config.saved_models import read_risk_models
from underdx.config.settings import Study
from underdx.core.limits import FEW_RISKS
from underdx.regression.design import Design
from underdx.reporting.disclosure.counts import few
from underdx.reporting.disclosure.levels import Levels


@dataclass(frozen=True)
class Cells:
    """The sets of people whom one model cannot tell apart."""

    cell: np.ndarray  # each person's
    reads: list[str]  # the covariates that tell them apart
    coefficients: int
    levels: Levels

    @classmethod
    def of(cls, matrix: np.ndarray, reads: list[str], levels: Levels) -> Cells:
        rows = pd.DataFrame(matrix + 0.0).assign(constant=0)
        cell = pd.factorize(pd.util.hash_pandas_object(rows, index=False))[0]
        return cls(cell, reads, matrix.shape[1] + 1, levels)

    @property
    def tied(self) -> bool:
        """Whether each risk is shared by many people, so that a reader can recognise a bin."""
        return bool(self.levels.threshold * (self.cell.max() + 1) < len(self.cell))

    @cached_property
    def groups(self) -> set[str]:
        """The groups in which the model's results may be shown."""
        table = self.levels.table
        if self._unsafe_in_cohort(FEW_RISKS):
            return set()
        return set(table["group"][self.levels.admit(table["reported"].to_numpy(), self._unsafe)])

    @property
    def coefficients_are_safe(self) -> bool:
        """Each coefficient is a further equation, and the size of its level another."""
        return not self._unsafe_in_cohort(max(FEW_RISKS, 2 * self.coefficients))

    def _unsafe_in_cohort(self, most: int) -> bool:
        """Such a table also gives its margins, which are levels that may have been withheld."""
        everybody = np.ones(len(self.cell), dtype=bool)
        hidden = not all(self.levels.of(name)["reported"].all() for name in self.reads)
        solvable = self._is_table(np.bincount(self.cell), most)
        return (solvable and hidden) or self._unsafe(everybody, most)

    def _unsafe(self, mask: np.ndarray, most: int = FEW_RISKS) -> bool:
        people = np.bincount(self.cell[mask])
        cases = np.bincount(self.cell[mask & self.levels.diagnosed], minlength=len(people))
        return self._is_table(people, most) and few(people, cases, self.levels.threshold).any()

    def _is_table(self, people: np.ndarray, most: int) -> bool:
        """Whether all but a few people are in the ``most`` commonest cells."""
        return bool(np.sort(people[people > 0])[:-most].sum() < self.levels.threshold)


def model_cells(study: Study, covariates: pd.DataFrame, levels: Levels) -> dict[str, Cells]:
    """By the name that a model has in the tables."""
    design, matrix = Design.learn(study["predictors"], covariates, "predictors")

    def reading(design: Design, matrix: np.ndarray, columns: Iterable[int]) -> Cells:
        used = list(columns)
        reads = sorted({name for column in used for name in design.reads[column]})
        return Cells.of(matrix[:, used], reads, levels)

    full = reading(design, matrix, range(matrix.shape[1]))
    cells = {
        "naive": full,
        "blind": reading(design, matrix, design.without(study["protected"])),
        "imputed": full,
        "treat_all": reading(design, matrix, ()),
    }
    for name in study["existing_scores"]:
        cells[f"score:{name}"] = Cells.of(covariates[[name]].to_numpy(float), [name], levels)
    for name, path in study["saved_models"].items():
        stored = read_risk_models(path)
        design = Design.from_dict(stored["design"])
        matrix = design.matrix(covariates, {})
        for kind, model in stored["models"].items():
            terms = model["columns" if "trees" in model else "coefficients"]
            cells[f"saved:{name}:{kind}"] = reading(
                design, matrix, map(design.columns.index, terms)
            )
    return cells
