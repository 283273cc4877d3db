"""Samples from a scenario's truth: equations 9 and 10."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.hmm.rates import HAZARD_CEILING, Rates
from underdx.simulation.histories import draw_results, draw_states

Truth = Mapping[str, Any]

GROUPS = ("reference", "underserved")  # a = 0 and a = 1
TESTING = ("testing_none", "testing_early", "testing_late")


def draw_covariates(truth: Truth, people: int, rng: np.random.Generator) -> pd.DataFrame:
    a = (rng.random(people) < truth["underserved_share"]).astype(float)
    x1 = a + (1 + 0.5 * a) * rng.standard_normal(people)
    return pd.DataFrame({"x1": x1, "x2": rng.normal(0.5, 1, people), "a": a})


def true_rates(truth: Truth, covariates: pd.DataFrame) -> Rates:
    """Rates over the run-in and the follow-up together."""
    total, shape = truth["run_in"] + truth["intervals"], truth["weibull_shape"]
    baseline = truth["weibull_scale"] * shape * (np.arange(1, total + 1) / total) ** (shape - 1)
    risk = np.exp(sum(b * covariates[name].to_numpy() for name, b in truth["onset"].items()))
    hazard = np.minimum(np.outer(baseline, risk), HAZARD_CEILING)
    group = covariates["a"].to_numpy(int)
    sensitivity = truth["sensitivity"]
    return Rates(
        entry=np.stack([1 - hazard[0], hazard[0], np.zeros(len(risk))]),
        hazard=hazard,
        progression=_by_group(truth, "progression")[:, group],
        testing=_by_group(truth, *TESTING)[:, group],
        sensitivity=np.array([[0.0], [sensitivity["early"]], [sensitivity["late"]]]),
    )


def draw_recorded(truth: Truth, people: int, rng: np.random.Generator) -> Panel:
    """A cohort as its records would show it."""
    covariates, rates, states, kept = _up_to_baseline(truth, people, rng)
    results = draw_results(states, rates.testing, rates.sensitivity, rng)
    followed = np.full(people, truth["intervals"])
    panel = Panel(np.arange(people), covariates, results, followed, np.zeros(people, dtype=bool))
    return panel.take(kept)


def draw_counterfactual(
    truth: Truth, people: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """Covariates, and who is diagnosed if all are tested like the reference from baseline on."""
    covariates, rates, states, kept = _up_to_baseline(truth, people, rng)
    testing = _by_group(truth, *TESTING)[:, :1]
    diagnosed = _diagnosed(states, replace(rates, testing=testing), rng)
    return covariates.iloc[kept].reset_index(drop=True), diagnosed[kept]


def _up_to_baseline(
    truth: Truth, people: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, Rates, np.ndarray, np.ndarray]:
    """Covariates, rates, the states after baseline, and the rows still undiagnosed at it."""
    covariates = draw_covariates(truth, people, rng)
    rates = true_rates(truth, covariates)
    before, after = np.hsplit(draw_states(rates, people, rng), [truth["run_in"]])
    return covariates, rates, after, np.flatnonzero(~_diagnosed(before, rates, rng))


def _diagnosed(states: np.ndarray, rates: Rates, rng: np.random.Generator) -> np.ndarray:
    # Tests have no false positives, so only the few who fall ill need theirs drawn.
    ill = np.flatnonzero(states[:, -1:].any(axis=1))
    theirs = rates.take(ill)
    diagnosed = np.zeros(len(states), dtype=bool)
    results = draw_results(states[ill], theirs.testing, theirs.sensitivity, rng)
    diagnosed[ill] = (results > 0).any(axis=1)
    return diagnosed


def _by_group(truth: Truth, *keys: str) -> np.ndarray:
    return np.array([[truth[key][group] for group in GROUPS] for key in keys], dtype=float)
