"""Turn labels, or measured values, into negative tests and stages."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from underdx.errors import InputError
from underdx.records.model import NEGATIVE_RESULT, UNKNOWN_STAGE
from underdx.records.reading.column import Column
from underdx.records.reading.headers import label_key
from underdx.records.reading.numbers import NO, YES, Measurements

# A result is a position in `meanings`, or one of these.
ABSENT, IGNORED, OPEN = -1, -2, -3
NEGATIVE, UNKNOWN = 0, 1
_RISING = ("at_least", "above")


def meanings(stages: Sequence[Mapping[str, Any]]) -> list[str]:
    """Negative, unknown, then the finest stages in order. On a tie, the later one wins."""
    return [NEGATIVE_RESULT, UNKNOWN_STAGE, *(r for stage in stages for r in stage["results"])]


def _position(name: str, known: Mapping[str, int], key: str) -> int:
    if label_key(name) not in known:
        raise InputError(
            f"Config key source.{key}: '{name}' is not one of {', '.join(known)}. "
            "Use one of those as the key, or add it to stages."
        )
    return known[label_key(name)]


def from_labels(column: Column, results: Sequence[str], mapping: Mapping[str, Any]) -> np.ndarray:
    standard = {label_key(name): at for at, name in enumerate(results)}
    mapped: dict[str, int] = {}
    for meaning, labels in mapping.items():
        position = _position(meaning, standard | {"ignore": IGNORED}, "results")
        for label in labels if isinstance(labels, list) else [labels]:
            # YAML reads an unquoted yes or no as a boolean.
            words = (YES if label else NO).split("|") if isinstance(label, bool) else [label]
            for word in words:
                if mapped.setdefault(label_key(word), position) != position:
                    raise InputError(
                        f"Config key source.results: '{label}' has two meanings. Keep one."
                    )
    known = standard | mapped
    found = np.array([known.get(label_key(v), ABSENT) for v in column.values.to_pylist()], np.int16)
    if (found == ABSENT).any():
        unknown = sorted(column.values.filter(found == ABSENT).to_pylist())
        others = f" The unknown labels include {', '.join(unknown[:8])}." if unknown[1:] else ""
        raise column.error(
            found == ABSENT,
            f"is not one of {', '.join(results)}.{others} Say what each means in source.results, "
            "such as {negative: [normal], ignore: [void]}, or cut numbers with source.thresholds.",
        )
    return column.spread(found, ABSENT)


def from_values(
    values: Measurements, results: Sequence[str], thresholds: Mapping[str, Mapping[str, float]]
) -> np.ndarray:
    """``>20`` is a diagnosis of unknown stage if 20 is positive and a stage begins above it."""
    stages = {label_key(name): at for at, name in enumerate(results) if at != NEGATIVE}
    by_stage = {_position(name, stages, "thresholds"): limit for name, limit in thresholds.items()}
    positions, limits = zip(*sorted(by_stage.items()), strict=True)
    sides = [next(iter(limit.items())) for limit in limits]
    rising = sides[0][0] in _RISING
    if any((side in _RISING) != rising for side, _ in sides) or any(
        a == b or (a < b) != rising for (_, a), (_, b) in pairwise(sides)
    ):
        raise InputError(
            "Config key source.thresholds: each stage must begin further from normal than the "
            "last. Use at_least or above with rising limits, or at_most or below with falling ones."
        )
    fewest, most = values.grades(limits)
    found = np.array([NEGATIVE, *positions], dtype=np.int16)[fewest]
    found[fewest != most] = np.where(fewest > 0, UNKNOWN, OPEN)[fewest != most]
    found[values.missing] = ABSENT
    return found
