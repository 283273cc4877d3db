"""Exact risks of a scenario, by matrix products and quadrature, with no random draw."""

import numpy as np


def exact_risks(truth, group, tested_like):
    """Weights and risks of diagnosis by the horizon, over a grid of the group's covariates."""
    a = int(group == "underserved")
    b = truth["onset"]
    mean = b["x1"] * a + b["x2"] * 0.5 + b["a"] * a
    sd = np.hypot(b["x1"] * (1.5 if a else 1), b["x2"])
    grid = np.linspace(-7, 7, 1401)
    total, shape = truth["run_in"] + truth["intervals"], truth["weibull_shape"]
    progression, sensitivity = truth["progression"][group], truth["sensitivity"]
    state = np.tile([1.0, 0, 0], (len(grid), 1))
    for t in range(1, total + 1):
        if t == truth["run_in"] + 1:
            at_baseline = state.sum(axis=1)
        base = truth["weibull_scale"] * shape * (t / total) ** (shape - 1)
        hazard = np.minimum(base * np.exp(mean + sd * grid), 1)
        step = np.tile([[0, 0, 0], [0, 1 - progression, progression], [0, 0, 1]], (len(grid), 1, 1))
        step[:, 0, 0], step[:, 0, 1] = 1 - hazard, hazard
        tested = group if t <= truth["run_in"] else tested_like
        found = [truth[f"testing_{s}"][tested] * sensitivity[s] for s in ("early", "late")]
        state = np.einsum("ni,nij->nj", state, step) * (1 - np.array([0, *found]))
    weights = np.exp(-(grid**2) / 2) * at_baseline
    return weights / weights.sum(), 1 - state.sum(axis=1) / np.maximum(at_baseline, 1e-300)


def exact_incidence(truth, group, tested_like):
    weights, risks = exact_risks(truth, group, tested_like)
    return weights @ risks
