"""Decide, once for every table, which groups of people may be described."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from underdx.cohort.subgroups import EVERYBODY, level_label
from underdx.core import limits
from underdx.reporting.disclosure.counts import few, small
from underdx.reporting.disclosure.weights import Steps, outweighed

MOST_CODES = 10  # a numeric covariate with no more values than this is described by level
WITHHELD = "(withheld)"
# The squared distance, in people, under which a set counts as a sum and difference of others.
_EXACT = 1e-4


@dataclass(frozen=True)
class Levels:
    """The levels of the discrete covariates, after a first row for everybody."""

    # group, attribute, level, people, cases, counted (its size may be shown), reported (so may
    # its cases, and all that follows from them)
    table: pd.DataFrame
    codes: dict[str, np.ndarray]  # each person's row of the table, by covariate
    diagnosed: np.ndarray
    threshold: int
    subgroups: Sequence[str]
    weights: np.ndarray | None = None  # of sampling

    @classmethod
    def decide(
        cls,
        covariates: pd.DataFrame,
        diagnosed: np.ndarray,
        subgroups: Sequence[str],
        threshold: int,
        weights: np.ndarray | None = None,
    ) -> Levels:
        rows = [(EVERYBODY, "", "", len(diagnosed), diagnosed.sum())]
        codes = {}
        for name, column in covariates.items():
            numeric = pd.api.types.is_numeric_dtype(column) and name not in subgroups
            if column.nunique() <= (MOST_CODES if numeric else limits.CATEGORY_LEVELS):
                found, values = pd.factorize(column, sort=True)
                codes[name] = found + len(rows)
                sizes = np.bincount(found), np.bincount(found[diagnosed], minlength=len(values))
                for label, people, cases in zip(map(level_label, values), *sizes, strict=True):
                    rows.append((f"{name}={label}", name, label, people, cases))
        table = pd.DataFrame(rows, columns=["group", "attribute", "level", "people", "cases"])
        levels = cls(table, codes, diagnosed, threshold, subgroups, weights)
        every = np.ones(len(table), dtype=bool)
        table["counted"] = levels.admit(every, lambda mask: levels.too_few(mask, cases=False))
        table["reported"] = levels.admit(table["counted"].to_numpy(), levels.too_few)
        return levels

    @property
    def reported(self) -> set[str]:
        return set(self.table["group"][self.table["reported"]])

    @cached_property
    def steps(self) -> Steps:
        if self.weights is None:
            return Steps(self.threshold)
        members = {group: self.members(group) for group in sorted(self.reported)}
        return Steps.weighted(self.threshold, self.weights, self.diagnosed, members)

    def of(self, attribute: str) -> pd.DataFrame:
        return self.table.iloc[1:].query("attribute == @attribute")

    def members(self, group: str) -> np.ndarray:
        return self._members(self.table["group"].tolist().index(group))

    def too_few(self, mask: np.ndarray, *, cases: bool = True) -> bool:
        """Whether these people, or their cases or non-cases, are too few to be described."""
        if cases and self.weights is not None and outweighed(self.weights[mask], self.threshold):
            return True
        if cases:
            return bool(few(mask.sum(), (mask & self.diagnosed).sum(), self.threshold))
        return bool(small(mask.sum(), self.threshold))

    def admit(self, candidates: np.ndarray, unsafe: Callable[[np.ndarray], bool]) -> np.ndarray:
        """Admit levels in turn, unless adding and subtracting them would give an unsafe set.

        A set is the vector of its members, so it can be had back if it lies in the span of the
        admitted levels. The sets guarded are the levels, what is left of a level without one inside
        it, and what is left of the cohort without a covariate's admitted levels.
        """
        shared, attributes = self._overlaps, self.table["attribute"].to_numpy()
        size = shared.diagonal()
        values, vectors = np.linalg.eigh(shared)
        position = vectors * np.sqrt(np.maximum(values, 0))  # their inner products are the overlaps
        sets = [position[row] for row in range(len(size)) if unsafe(self._members(row))]
        for outer, inner in zip(
            *np.nonzero((shared == size) & (size[:, None] > size)), strict=True
        ):
            if unsafe(self._members(outer) & ~self._members(inner)):
                sets.append(position[outer] - position[inner])
        guarded = np.reshape(sets, (-1, len(size)))

        # Everybody and the subgroups have first claim, and then the levels with the most people.
        order = np.lexsort((-size, ~np.isin(attributes, ["", *self.subgroups])))
        admitted = np.zeros(len(size), dtype=bool)
        for row in order[candidates[order]]:
            if row and unsafe(~admitted[self.codes[attributes[row]]] & ~self._members(row)):
                continue
            if (length := position[row] @ position[row]) > _EXACT:
                direction = position[row] / np.sqrt(length)
                left = guarded - np.outer(guarded @ direction, direction)
                if ((left**2).sum(axis=1) < _EXACT).any():
                    continue
                guarded, position = left, position - np.outer(position @ direction, direction)
            admitted[row] = True
        return admitted & admitted[0]

    def _members(self, row: int) -> np.ndarray:
        if row == 0:
            return np.ones(len(self.diagnosed), dtype=bool)
        return self.codes[self.table["attribute"].iloc[row]] == row

    @cached_property
    def _overlaps(self) -> np.ndarray:
        """How many people each pair of levels has in common."""
        levels = len(self.table)
        partitions = [np.zeros(len(self.diagnosed), dtype=int), *self.codes.values()]
        shared = np.zeros(levels * levels, dtype=int)
        for first, second in combinations_with_replacement(partitions, 2):
            shared += np.bincount(first * levels + second, minlength=len(shared))
        square = shared.reshape(levels, levels)
        return np.maximum(square, square.T)
