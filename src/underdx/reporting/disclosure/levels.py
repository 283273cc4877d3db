"""Decide, once for every table, which levels of which covariates may be described."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from underdx import limits
from underdx.cohort.subgroups import EVERYBODY, level_label
from underdx.reporting.disclosure.counts import few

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

    @classmethod
    def decide(
        cls,
        covariates: pd.DataFrame,
        diagnosed: np.ndarray,
        subgroups: Sequence[str],
        threshold: int,
    ) -> Levels:
        rows = [(EVERYBODY, "", "")]
        codes = {}
        for name, column in covariates.items():
            numeric = pd.api.types.is_numeric_dtype(column) and name not in subgroups
            if column.nunique() <= (MOST_CODES if numeric else limits.CATEGORY_LEVELS):
                found, values = pd.factorize(column, sort=True)
                codes[name] = found + len(rows)
                rows += [(f"{name}={label}", name, label) for label in map(level_label, values)]
        table = pd.DataFrame(rows, columns=["group", "attribute", "level"])
        partitions = [np.zeros(len(diagnosed), dtype=int), *codes.values()]
        people = _overlaps(partitions, len(table))
        cases = _overlaps([part[diagnosed] for part in partitions], len(table))
        table["people"], table["cases"] = people.diagonal(), cases.diagonal()

        # Subgroups have first claim, and then the levels with the most people.
        other = ~table["attribute"].isin(["", *subgroups])
        order = np.lexsort((-table["people"], other))
        attributes = table["attribute"].to_numpy()
        counted = _admitted(order, attributes, people, people, threshold)
        reported = _admitted(order[counted[order]], attributes, people, cases, threshold)
        table = table.assign(counted=counted, reported=reported & reported[0])
        return cls(table, codes, diagnosed, threshold)

    @property
    def reported(self) -> set[str]:
        return set(self.table["group"][self.table["reported"]])

    def of(self, attribute: str) -> pd.DataFrame:
        return self.table.iloc[1:].query("attribute == @attribute")

    def too_few(self, mask: np.ndarray, *, cases: bool = True) -> bool:
        """Whether these people, or their cases or non-cases, are too few to be described."""
        return bool(few(mask.sum(), (mask & self.diagnosed).sum() * cases, self.threshold))

    def has_small_cell(
        self, columns: list[np.ndarray], *, cases: bool, equations: float = np.inf
    ) -> bool:
        """Whether `too_few` holds for a cell of the cross-table of these columns.

        A table with more cells than a reader has ``equations`` for them gives none away.
        """
        cells = pd.Series(self.diagnosed).groupby(columns)
        narrow = few(cells.size(), cells.sum() * cases, self.threshold)
        return bool(len(narrow) <= equations and narrow.any())


def _overlaps(partitions: list[np.ndarray], levels: int) -> np.ndarray:
    """How many people each pair of levels has in common."""
    shared = np.zeros(levels * levels, dtype=int)
    for first, second in combinations_with_replacement(partitions, 2):
        shared += np.bincount(first * levels + second, minlength=len(shared))
    square = shared.reshape(levels, levels)
    return np.maximum(square, square.T)


def _admitted(
    order: np.ndarray, attributes: np.ndarray, people: np.ndarray, cases: np.ndarray, threshold: int
) -> np.ndarray:
    """Admit levels in turn, unless adding and subtracting those admitted would give a small set.

    A set is the vector of its members, so it can be had back if it lies in the span of the admitted
    levels. The small sets guarded are levels, and what is left of a level without one inside it.
    """
    size, found = people.diagonal(), cases.diagonal()
    values, vectors = np.linalg.eigh(people)
    position = vectors * np.sqrt(np.maximum(values, 0))  # their inner products are the overlaps
    outer, inner = np.nonzero(people == size)
    narrow = few(size[outer] - size[inner], found[outer] - found[inner], threshold)
    guarded = np.vstack(
        [position[few(size, found, threshold)], position[outer[narrow]] - position[inner[narrow]]]
    )
    admitted = np.zeros(len(size), dtype=bool)
    for level in order:
        rest = (attributes == attributes[level]) & ~admitted
        rest[level] = False
        if few(size[rest].sum(), found[rest].sum(), threshold):
            continue
        if (length := position[level] @ position[level]) > _EXACT:
            direction = position[level] / np.sqrt(length)
            left = guarded - np.outer(guarded @ direction, direction)
            if ((left**2).sum(axis=1) < _EXACT).any():
                continue
            guarded, position = left, position - np.outer(position @ direction, direction)
        admitted[level] = True
    return admitted
