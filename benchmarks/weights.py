"""Do sampling weights give back the analysis of the whole population?

python benchmarks/weights.py accuracy [--structure auto] [--people 60000] [--runs 2]
python benchmarks/weights.py coverage [--people 8000] [--runs 100] [--bootstraps 0]
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

import underdx
from underdx.simulation.continuous import SCHEDULED, Population, World
from underdx.simulation.sampling import DESIGNS, draw_sample

STUDY: dict[str, Any] = {
    "onset": "x + a",
    "testing": "a",
    "reference": {"a": 0},
    "subgroups": ["a"],
}
SIMPLE: dict[str, Any] = {"hazard": "weibull", "starts": 1, "washout_months": 0}
PARAMETERS = ["onset_x", "onset_a", "testing_a", "progression"]


def incidences(tables: tuple[pd.DataFrame, pd.DataFrame], **settings: Any) -> pd.Series:
    table = underdx.fit(tables[0], tables[1], **STUDY, **settings).incidence()
    return table.set_index("group")[["recorded", "corrected"]].unstack()


def accuracy(people: int, runs: int, structure: str) -> pd.DataFrame:
    """The error of each incidence in a sample, in percent of that in its population."""
    errors = {}
    for run in range(runs):
        rng = np.random.default_rng(run)
        whole = Population(SCHEDULED if structure == "auto" else World(), people, rng).records()
        target = incidences(whole, structure=structure)
        for design in DESIGNS:
            sample = draw_sample(design, *whole, rng)
            found = incidences(sample, structure=structure, weights="weight")
            errors[design, "weighted", run] = 100 * (found / target - 1)
            if not run:
                errors[design, "unweighted", run] = 100 * (incidences(sample) / target - 1)
    by_design = pd.DataFrame(errors).T.groupby(level=[0, 1])
    return pd.concat({"mean": by_design.mean(), "worst": by_design.agg(lambda e: e.abs().max())})


def coverage(people: int, runs: int, bootstraps: int) -> pd.DataFrame:
    """How often 95% intervals hold the value in a population that is 40 times as large."""
    study: dict[str, Any] = STUDY | SIMPLE | {"bootstraps": bootstraps}
    large = underdx.fit(
        *Population(World(), 40 * people, np.random.default_rng(0)).records(), **study
    )
    parameters, corrected = large.summary()["estimate"][PARAMETERS], large.incidence()["corrected"]
    covered = {}
    for run in range(1, runs + 1):
        rng = np.random.default_rng(run)
        whole = Population(World(), people, rng).records()
        for design in DESIGNS:
            analysis = underdx.fit(*draw_sample(design, *whole, rng), weights="weight", **study)
            found = analysis.summary().loc[PARAMETERS]
            hits = parameters.between(found["lower"], found["upper"])
            if bootstraps:
                found = analysis.table("incidence")
                held = corrected.between(found["corrected_lower"], found["corrected_upper"])
                hits = pd.concat([hits, held.set_axis(found["group"])])
            covered[design, run] = 100.0 * hits
    return pd.DataFrame(covered).T.groupby(level=0).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["accuracy", "coverage"])
    parser.add_argument("--structure", default="fixed")
    parser.add_argument("--people", type=int)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--bootstraps", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if given.measure == "accuracy":
        result = accuracy(given.people or 60_000, given.runs or 2, given.structure)
    else:
        result = coverage(given.people or 8000, given.runs or 100, given.bootstraps)
    print(result.round(1).to_string())
