"""Cohorts drawn from rates that are written out by hand, apart from the code that fits them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from underdx.cohort.panel import ENDED, NEGATIVE, Panel
from underdx.cohort.visits import Visits
from underdx.hmm.rates import Rates
from underdx.hmm.specification import Specification
from underdx.simulation.histories import draw_results, draw_states

FOUR_STAGES = ("one", "two", "three", "four")

# Every option, alone and together, with the stages it needs.
OPTIONS = {
    "case study": {},
    "simulation": {"hazard": "weibull", "tied": False, "entry_stage": 0},
    "given sensitivity": {"sensitivity": {"early": 0.8, "late": 0.9}},
    "estimated sensitivity": {"sensitivity": "estimate"},
    "progression": {"progression": "a"},
    "late testing": {"late_testing": "a"},
    "entry": {"entry_prevalence": "x + a", "entry_stage": "a"},
    "four stages": {"stages": FOUR_STAGES, "late_from": "three"},
    "spline": {"hazard": "spline", "spline_df": 3},
    "everything": {
        "stages": FOUR_STAGES[:3],
        "hazard": "spline",
        "spline_df": 3,
        "tied": False,
        "sensitivity": {"one": "estimate", "two": 0.9},
        "progression": "a",
        "late_testing": "a",
        "entry_prevalence": "x",
        "entry_stage": "a",
    },
}

# The same for the models that go past the paper's. `b` is a covariate of testing alone.
EXTENSIONS = {
    "exact timing": {"timing": "exact"},
    "over time": {"testing_over_time": "b"},
    "since last": {"testing_since_last": "b", "tied": False},
    "last visit": {"last_visit": "b"},
    "classes": {"classes": 3},
    "class onset": {"classes": 2, "class_onset": True, "tied": False},
    "prompted": {"prompted": True, "tied": False, "late_testing": "b"},
    "onset stage": {"stages": FOUR_STAGES[:3], "onset_stage": "a"},
    "errors": {"false_positives": 0.05, "overstaging": True, "sensitivity": "estimate"},
    "regression": {"regression": True},
    "earlier tests": {"earlier_tests": True, "entry_prevalence": "a"},
    "death": {"death_ratio": {"early": 1.5, "late": "estimate"}},
    "access": {"access": 2, "onset_stage": 1},
    "three levels of access": {"access": 3, "entry_stage": 0, "sensitivity": 0.9},
    "selection": {"selection_ratio": {"early": 1.5, "late": 2}, "sensitivity": "estimate"},
    "all extensions": {
        "access": 2,
        "selection_ratio": {"early": 1.2, "late": 1.5},
        "timing": "exact",
        "hazard": "weibull",
        "testing_over_time": "b",
        "testing_since_last": "b",
        "last_visit": "b",
        "classes": 2,
        "class_onset": True,
        "prompted": True,
        "tied": False,
        "late_testing": "b",
        "onset_stage": 1,
        "false_positives": "estimate",
        "overstaging": True,
        "sensitivity": "estimate",
        "regression": True,
        "earlier_tests": True,
        "death_ratio": "estimate",
    },
}


def specification(stages=("early", "late"), **settings):
    return Specification.from_settings(
        {"onset": "x + a", "testing": "x + a", "starts": 1} | settings, stages
    )


def covariates(people, rng):
    a = rng.random(people) < 0.4
    return pd.DataFrame({"x": rng.normal(50 + 3 * a, 10), "a": a.astype(float)})


def true_rates(frame, intervals=8, stages=2, reference=False, **changes):
    """The paper's tied model, with any of these values changed."""
    truth = {
        "baseline": np.linspace(0.04, 0.02, intervals),
        "progression": [0.2] * (stages - 1),
        "progression_a": 0,
        "early_shift": 0,
        "late": 0.7,
        "late_a": 0,
        "late_from": stages,
        "beyond": [0.3] * (stages - 1),
        "beyond_a": 0,
        "prevalence": None,
        "sensitivity": [1.0] * stages,
    } | changes
    x, a = frame["x"].to_numpy(), frame["a"].to_numpy()
    shown = 0 * a if reference else a
    hazard = truth["baseline"][:, None] * np.exp(0.03 * (x - 50) + 0.3 * a)
    remaining = hazard[0] if truth["prevalence"] is None else truth["prevalence"](x, a)
    entry = [1 - remaining]
    for share in truth["beyond"]:
        onward = expit(logit(share) + truth["beyond_a"] * a)
        entry.append(remaining * (1 - onward))
        remaining = remaining * onward
    tested = -2 + 0.015 * x - 1.0 * shown
    late = expit(logit(truth["late"]) + truth["late_a"] * shown)
    early = expit(tested + truth["early_shift"])
    by_stage = [early if k < truth["late_from"] else late for k in range(1, stages + 1)]
    return Rates(
        entry=np.array([*entry, remaining]),
        hazard=hazard,
        progression=expit(logit(truth["progression"])[:, None] + truth["progression_a"] * a),
        testing=np.array([expit(tested), *by_stage]),
        sensitivity=np.array([0.0, *truth["sensitivity"]])[:, None],
    )


def cohort(people, seed, stages=("early", "late"), intervals=8, dropout=0.0, **changes):
    """A panel, and who would have been diagnosed in follow-up if tested as a = 0."""
    rng = np.random.default_rng(seed)
    frame = covariates(people, rng)
    rates = true_rates(frame, intervals, len(stages), **changes)
    reference = true_rates(frame, intervals, len(stages), True, **changes)
    states = draw_states(rates, people, rng)
    followed = np.minimum(rng.geometric(dropout or 1e-12, people), intervals)
    results, counterfactual = (
        np.where(
            np.arange(intervals) < followed[:, None],
            draw_results(states, r.testing, r.sensitivity, np.random.default_rng([seed, 1])),
            ENDED,
        ).astype(np.int8)
        for r in (rates, reference)
    )
    panel = Panel(np.arange(people), frame, results, followed, np.zeros(people, bool), stages)
    return panel, (counterfactual > 0).any(axis=1)


def small_cohort(name, seed, people=300, intervals=4):
    """A panel and the specification of one of the OPTIONS or EXTENSIONS."""
    model = specification(**(OPTIONS | EXTENSIONS)[name], testing="x + a + b")
    model, count = model.against({"b": 1}), len(model.stages)
    changes = {"baseline": np.full(intervals, 0.1), "progression": [0.35] * (count - 1)}
    if model.entry_stage is None:
        changes["beyond"] = [0.0]
    if model.sensitivity != (1,) * count:
        changes["sensitivity"] = [0.8] * count
    panel, rng = (
        cohort(people, seed, model.stages, intervals, 0.08, **changes)[0],
        np.random.default_rng(seed),
    )
    panel = replace(panel, covariates=panel.covariates.assign(b=1.0 * (rng.random(people) < 0.5)))
    if not model.extended:
        return panel, model
    # Tests in the middle of their intervals, and some people leave or die part of the way in.
    leaves = panel.followed < intervals
    person, interval = np.nonzero(panel.results >= NEGATIVE)
    end = np.where(leaves, panel.followed - rng.uniform(0, 0.5, people), np.inf) * panel.width
    earlier = np.where(rng.random(people) < 0.5, rng.uniform(0, 900, people), np.nan)
    day = (interval + 0.5) * panel.width
    visits = Visits(person, day, panel.results[person, interval], end, earlier, 0.0)
    return replace(panel, died=leaves & (rng.random(people) < 0.5), visits=visits), model
