"""What `center`, `scale`, `poly` and splines learnt from the cohort, in a form that may be shared.

An exact mean gives the column's sum, and so perhaps one person's value. Round numbers take its
place, and the coefficients change to match, so that the risks stay as they were.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from underdx.core.errors import InputError
from underdx.regression.coarse import pulled_in, rounded
from underdx.regression.design import Design

MOST_CHANGE = 0.002  # in anybody's log odds
ROUND = 0.02  # the share of its range to which a centre is rounded, if that keeps the risks
_NUMBER = re.compile(r"-?\b\d+\.?\d*(?:e[-+]?\d+)?")


def holds_values(design: Design) -> bool:
    """Whether a spline has a knot or an end that the formula does not give."""
    return any(
        not set(state.get("knots", ())) <= _written(call)
        for call, state in design.transforms.items()
    )


def with_round_numbers(
    design: Design, models: Mapping[str, Any], covariates: pd.DataFrame, few: int
) -> tuple[Design, dict[str, Any]] | None:
    """The design and the stored regressions, or None if no safe numbers give the same risks."""
    if not any(design.transforms.values()):
        return design, dict(models)
    from underdx.regression.terms import transform_inputs

    inputs = transform_inputs(design, design.frame(covariates))
    if any(isinstance(values, dict) for values in inputs.values()):  # a transform of a spline
        return None
    exact, people = design.matrix(covariates), len(covariates)
    for share in (max(ROUND, few / people), few / people, 2 / people):
        states = {
            call: _state(call, design.transforms[call], pulled_in(values, few), share)
            for call, values in inputs.items()
        }
        coarse = replace(design, transforms=states)
        try:
            matrix = coarse.matrix(covariates)
        except InputError:
            continue
        moved = {name: _moved(m, design.columns, exact, matrix) for name, m in models.items()}
        if all(moved.values()):
            return coarse, moved
    return None


def _state(call: str, exact: Mapping[str, Any], inner: np.ndarray, share: float) -> dict[str, Any]:
    step, state = share * np.ptp(inner, axis=0), dict(exact)
    centre, spread = rounded(inner.mean(axis=0), step), rounded(inner.std(axis=0), step)
    spread = np.where(spread > 0, spread, 1.0)
    for key, value in (("center", centre), ("scale", spread)):
        if (old := exact.get(key)) is not None and not _is_written(old, call):
            state[key] = {"array": value.tolist()} if value.ndim else value.item()
    if "alpha" in exact:  # the polynomials of a normal distribution span what any others do
        state["alpha"] = dict.fromkeys(exact["alpha"], centre.item())
        state["norms2"] = {
            k: float(f"{len(inner) * math.factorial(int(k)) * spread.item() ** (2 * int(k)):.2g}")
            for k in exact["norms2"]
        }
    if isinstance(means := exact.get("constraints"), dict):
        state["constraints"] = {"array": rounded(np.array(means["array"]), share).tolist()}
    return state


def _moved(
    model: Mapping[str, Any], columns: list[str], exact: np.ndarray, coarse: np.ndarray
) -> dict[str, Any] | None:
    used = [columns.index(name) for name in model["coefficients"]]
    log_odds = model["intercept"] + exact[:, used] @ np.array([*model["coefficients"].values()])
    terms = np.c_[np.ones(len(coarse)), coarse[:, used]]
    size = np.maximum(np.abs(terms).max(axis=0), 1e-300)
    found = np.linalg.lstsq(terms / size, log_odds)[0] / size
    if np.abs(terms @ found - log_odds).max() > MOST_CHANGE:
        return None
    slopes = dict(zip(model["coefficients"], found[1:].tolist(), strict=True))
    return {**model, "intercept": float(found[0]), "coefficients": slopes}


def _written(call: str) -> set[float]:
    return set(map(float, _NUMBER.findall(call)))


def _is_written(value: Any, call: str) -> bool:
    numbers = np.ravel(value["array"] if isinstance(value, dict) else value)
    return set(numbers.tolist()) <= _written(call)
