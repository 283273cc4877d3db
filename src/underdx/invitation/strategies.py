"""Simpler ways of choosing whom to invite, and whom a budget reaches under each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from underdx.config.rules import rule_parts
from underdx.core.errors import InputError
from underdx.invitation.histories import Histories
from underdx.prediction.models import RiskModels

MODEL = "model"
NEVER = -np.inf  # the priority of somebody whom a strategy does not invite


def priorities(
    known: Histories,
    covariates: pd.DataFrame,
    risk_models: RiskModels,
    scores: Iterable[str],
    rule: str | None,
) -> dict[str, np.ndarray]:
    """By strategy, a number for each person. The highest are invited first."""
    untested = known.months_untested()
    found = {"risk_score": risk_models.predict(covariates, {})["risk_imputed"].to_numpy()}
    found |= {f"score:{name}": covariates[name].to_numpy(float) for name in scores}
    found["longest_untested"] = untested
    if rule:
        table = covariates.assign(months_untested=untested, last_value=known.last_value()[0])
        found["rule"] = _by_rule(rule, table)
    return found | {"random": np.zeros(len(known))}


def shares(
    priority: np.ndarray, weight: np.ndarray, budgets: Iterable[int]
) -> Iterator[np.ndarray]:
    """For each budget, everybody's chance of an invitation. Ties are broken by lot."""
    levels, level = np.unique(-priority, return_inverse=True)
    size = np.bincount(level, weight, len(levels))
    ahead = size.cumsum() - size
    for tests in budgets:
        yield (np.clip((tests - ahead) / np.maximum(size, 1e-300), 0, 1) * (-levels > NEVER))[level]


def _by_rule(rule: str, table: pd.DataFrame) -> np.ndarray:
    """A condition invites those who meet it, and a number invites the highest first."""
    names, words = rule_parts(rule)
    for name in names:
        if name not in table:
            raise InputError(
                f"The rule '{rule}' names '{name}', which the study does not read. Use one of "
                f"{', '.join(table)}, or give the rule in the setting invitations.rule."
            )
    categories = table[names].select_dtypes("category")
    levels = [level for name in categories for level in categories[name].cat.categories]
    if unknown := [word for word in words if word not in levels]:
        raise InputError(
            f"The rule '{rule}' has the word '{unknown[0]}', which is no level of its columns. "
            + (f"Use one of {', '.join(map(str, levels))}." if levels else "They hold numbers.")
        )
    try:
        found = np.asarray(table[names].eval(" ".join(rule.split("\n")).strip(), engine="python"))
        if found.shape != (len(table),):
            raise ValueError("it gives no answer for each person")
        if found.dtype == bool:
            return np.where(found, 0, NEVER)
        return np.where(np.isnan(found.astype(float)), NEVER, found.astype(float))
    except (TypeError, ValueError, NotImplementedError, ZeroDivisionError) as error:
        raise InputError(
            f"The rule '{rule}' cannot be worked out ({error}). Compare each column with a number "
            "or a quoted level, as in: diabetes == 1 and sex == 'male'."
        ) from None
