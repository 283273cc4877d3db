"""How often the 95% bootstrap intervals cover the truth.

The study is correctly specified, and people drop out at a rate that depends on their covariates.
"""

import argparse
import time
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import expit
from tqdm import tqdm

from underdx.api.parts import validate
from underdx.cohort.incidence import incidence
from underdx.cohort.panel import ENDED, Panel
from underdx.cohort.subgroups import subgroups
from underdx.config.study import resolve_study
from underdx.core.errors import FitError
from underdx.core.seeds import stream
from underdx.hmm.fitting import fit
from underdx.hmm.specification import Specification
from underdx.prediction.metrics import STUDY_METRICS, Ranking
from underdx.regression.target import Target
from underdx.simulation.histories import draw_results, draw_states
from underdx.simulation.population import draw_covariates, true_rates

SEED = 1
POPULATION = 2_000_000  # people who give the true values
SHOWN = ["auroc", "calibration_slope", "oe_ratio", "ici"]  # of the Imputed model
TRUTH = {
    "intervals": 10,
    "run_in": 0,
    "underserved_share": 0.4,
    "weibull_scale": 0.02,
    "weibull_shape": 1.5,
    "onset": {"x1": 0.4, "x2": -0.25, "a": 0.2},
    "progression": {"reference": 0.15, "underserved": 0.15},
    "testing_none": {"reference": 0.25, "underserved": 0.08},
    "testing_early": {"reference": 0.25, "underserved": 0.08},
    "testing_late": {"reference": 0.6, "underserved": 0.6},
    "sensitivity": {"early": 1.0, "late": 1.0},
}
STUDY = resolve_study(
    {
        "model": {"onset": "x1 + x2 + a", "testing": "a", "hazard": "weibull"},
        "reference": {"a": 0},
        "subgroups": ["a"],
    }
)


def draw_cohort(people: int, rng: np.random.Generator) -> Panel:
    covariates = draw_covariates(TRUTH, people, rng)
    rates = true_rates(TRUTH, covariates)
    results = draw_results(draw_states(rates, people, rng), rates.testing, rates.sensitivity, rng)
    leaving = expit(-3.3 + 0.3 * covariates["x1"] + 0.3 * covariates["a"])
    followed = np.minimum(rng.geometric(leaving), results.shape[1])
    results[np.arange(results.shape[1]) >= followed[:, None]] = ENDED
    return Panel(np.arange(people), covariates, results, followed, np.zeros(people, dtype=bool))


def draw_counterfactual(people: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Target]:
    """People who are all tested like the reference group, and none of whom leave."""
    covariates = draw_covariates(TRUTH, people, rng)
    rates = true_rates(TRUTH, covariates)
    testing = true_rates(TRUTH, covariates[:1].assign(a=0.0)).testing
    results = draw_results(draw_states(rates, people, rng), testing, rates.sensitivity, rng)
    return covariates, Target.complete(results.max(axis=1) > 0)


def replicate(
    number: int, people: int, resamples: int, population: pd.DataFrame, outcome: Target
) -> tuple[pd.DataFrame, int]:
    """One study's estimates and intervals beside their true values, and its failed resamples."""
    panel = draw_cohort(people, stream(SEED, "coverage", number))
    model = fit(panel, Specification.from_settings(STUDY["model"], panel.stages))
    result = validate(model, panel, STUDY | {"bootstraps": resamples}, seed=number)
    groups = subgroups(population, STUDY["subgroups"])

    corrected = result.tables["incidence"].filter(regex="^(group|corrected)")
    corrected.columns = ["group", "estimate", "lower", "upper"]
    corrected = corrected.assign(quantity="incidence", truth=[*incidence(outcome, groups).values()])

    models = result.risk_models
    log_odds = models.models["imputed"].log_odds(models.design.matrix(population))
    true = pd.DataFrame(Ranking(log_odds, groups).metrics(outcome), [*groups], STUDY_METRICS)
    metrics = result.tables["performance"].query("against == 'imputed'")
    metrics = metrics[(metrics["model"] == "imputed") & metrics["metric"].isin(SHOWN)]
    metrics = metrics.assign(
        quantity=metrics["metric"], truth=[true[r.metric][r.group] for r in metrics.itertuples()]
    )
    return pd.concat([corrected, metrics], join="inner"), result.tables["bootstrap"]["failed"][0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--people", type=int, default=5000)
    parser.add_argument("--resamples", type=int, default=100)
    options = parser.parse_args()
    population = draw_counterfactual(POPULATION, stream(SEED, "coverage", "truth"))
    studies = []
    for number in tqdm(range(1, options.replicates + 1), mininterval=10):
        with suppress(FitError):
            studies.append(replicate(number, options.people, options.resamples, *population))
    table = pd.concat([rows for rows, _ in studies], ignore_index=True)
    table["covered"] = table["truth"].between(table["lower"], table["upper"])
    table["width"] = table["upper"] - table["lower"]
    summary = table.groupby(["quantity", "group"]).agg(
        truth=("truth", "mean"),
        estimate=("estimate", "mean"),
        width=("width", "mean"),
        coverage=("covered", "mean"),
        coverage_se=("covered", "sem"),
    )
    print(summary.round(4).to_string())
    print(f"{len(studies)} of {options.replicates} replicates fitted.")
    print(f"{sum(failed for _, failed in studies)} of their resamples failed.")
    print(f"{time.process_time():.0f} s of processor time.")


if __name__ == "__main__":
    main()
