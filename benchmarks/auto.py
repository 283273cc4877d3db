"""`structure: auto` against simulated truth.

scenarios  O:E in the underserved group, in the paper's four scenarios
intervals  the corrected incidence on continuous-time records, at three lengths of interval
coverage   its 95% interval, with recall schedules and classes of attenders
"""

import argparse
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import underdx
from underdx.cohort.censoring import Censoring
from underdx.core.seeds import stream
from underdx.hmm.counterfactual import Imputer
from underdx.hmm.diagnostics.robustness import Correction, sensitivity_analysis
from underdx.hmm.fitting import Refitter, fit
from underdx.hmm.specification import Specification
from underdx.prediction.intervals import interval
from underdx.regression.logistic import Logistic, expit
from underdx.regression.target import Target
from underdx.simulation.continuous import SCHEDULED, Population, World
from underdx.simulation.population import draw_counterfactual, draw_recorded
from underdx.simulation.replicate import PREDICTORS, REFERENCE
from underdx.simulation.scenarios import resolve_scenarios

SEED, PEOPLE, POPULATION = 1, 50_000, 2_000_000
AUTO = Specification.from_settings({"onset": "x1 + x2 + a", "testing": "a", "structure": "auto"})
GRID = {"attribute": "a", "test_sensitivity": [1.0], "progression_ratio": [0.5, 2.0]}


def scenarios(replicates: int) -> pd.DataFrame:
    """On the samples of the paper's reproduction. Scenario 3 also gets its sensitivity range."""
    rows = []
    for name, scenario in resolve_scenarios({}).items():
        truth = scenario["truth"]
        covariates, outcome = draw_counterfactual(truth, POPULATION, stream(SEED, "truth", name))
        true = outcome[covariates["a"] == 1].mean()
        for seed in range(1, replicates + 1):
            rng = {
                use: stream(SEED, "simulation", name, seed, use)
                for use in ("recorded", "validation")
            }
            panel = draw_recorded(truth, PEOPLE, rng["recorded"])
            model = fit(panel, AUTO, reference=REFERENCE)
            chance = Imputer(model, panel, REFERENCE, "coupled").impute(rng["recorded"]).probability
            risk = Logistic(panel.covariates[PREDICTORS].to_numpy()).fit(Target.complete(chance))
            fresh, observed = draw_counterfactual(truth, PEOPLE, rng["validation"])
            theirs = (fresh["a"] == 1).to_numpy()
            expected = expit(risk.log_odds(fresh[PREDICTORS].to_numpy()))[theirs].sum()
            row = {"scenario": name, "oe": observed[theirs].sum() / expected}
            row["truth_over_corrected"] = true / chance[panel.covariates["a"] == 1].mean()
            if name == "3":
                correction = Correction(REFERENCE, "coupled", ["a"], "1", seed)
                grid = sensitivity_analysis(model, panel, correction, GRID)[0].query(
                    "group == 'a=1'"
                )
                row["range_covers"] = float(
                    grid["corrected"].min() < true < grid["corrected"].max()
                )
            rows.append(row)
            print(row, flush=True)
    return pd.DataFrame(rows).groupby("scenario").agg(["mean", "std"])


def true_incidence(world: World) -> np.ndarray:
    """For everybody, and for the underserved."""
    population = Population(world, POPULATION, stream(SEED, "truth"))
    outcome = population.counterfactual()
    return np.array([outcome.mean(), outcome[population.a == 1].mean()])


def analysed(world: World, people: int, seed: int, **settings: Any) -> underdx.Analysis:
    records = Population(world, people, stream(SEED, "study", seed)).records()
    return underdx.fit(*records, onset="x + a", testing="a", reference={"a": 0}, **settings)


def incidences(chance: np.ndarray, weight: np.ndarray, a: np.ndarray) -> np.ndarray:
    return np.array([np.average(chance, weights=weight * group) for group in (1, a)])


def intervals(replicates: int) -> pd.DataFrame:
    """Corrected over true. Each length of interval sees the same studies.

    The truth is that of the study's own people, so that chance in who falls ill drops out.
    """
    rows = []
    for seed in range(1, replicates + 1):
        own = Population(World(), PEOPLE, stream(SEED, "study", seed))
        chance = np.mean([own.counterfactual() for _ in range(10)], axis=0)
        truth = incidences(chance, np.ones(PEOPLE), own.a)
        for months in (1, 6, 12):
            for structure in ("fixed", "auto"):
                timing = {"interval_months": months, "intervals": 60 // months, "washout_months": 0}
                analysis = analysed(World(), PEOPLE, seed, structure=structure, **timing)
                outcomes, a = analysis.impute(), analysis.cohort.panel.covariates["a"].to_numpy()
                found = incidences(outcomes["p_counterfactual"], outcomes["weight"], a) / truth
                rows.append((structure, months, *found))
                print(rows[-1], flush=True)
    table = pd.DataFrame(rows, columns=["structure", "months", "all", "underserved"])
    return table.groupby(["structure", "months"]).agg(["mean", "sem"])


def coverage(replicates: int, people: int = 3000, resamples: int = 40) -> pd.DataFrame:
    """The bootstrap of the report, without its risk models."""
    rows: list[tuple[Any, ...]] = []
    truth = true_incidence(SCHEDULED)
    for seed in range(1, replicates + 1):
        analysis = analysed(SCHEDULED, people, seed, structure="auto")
        model, panel = analysis.model, analysis.cohort.panel
        refitter, imputer = Refitter(model, panel), Imputer(model, panel, {"a": 0}, "coupled")
        censoring, a = Censoring(panel, "x + a"), panel.covariates["a"].to_numpy()
        found = []
        for number in range(resamples + 1):
            rng = stream(seed, "bootstrap", number)
            drawn = 1.0 * np.bincount(
                rng.integers(len(panel), size=len(panel)), minlength=len(panel)
            )
            refit, weights = (refitter.one(drawn), drawn) if number else (model, None)
            chance = imputer.impute(rng, refit, weights).probability
            found.append(incidences(chance, censoring.weights(weights).weight, a))
        lower, upper = interval(found[0], np.array(found[1:]))
        covered = (lower < truth) & (truth < upper)
        rows += zip(("all", "underserved"), covered, found[0] / truth, upper - lower, strict=True)
        print(seed, rows[-2:], flush=True)
    table = pd.DataFrame(rows, columns=["group", "covered", "corrected_over_true", "width"])
    return table.groupby("group").agg(["mean", "sem"])


def main() -> None:
    studies = {
        "scenarios": (scenarios, 50),
        "intervals": (intervals, 3),
        "coverage": (coverage, 200),
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--study", choices=studies)
    parser.add_argument("--replicates", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in [options.study] if options.study else studies:
        study, replicates = studies[name]
        print(study(options.replicates or replicates).round(3).to_string())  # type: ignore[operator]
    print(f"{time.process_time():.0f} s of processor time.")


if __name__ == "__main__":
    main()
