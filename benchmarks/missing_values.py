"""How often 95% intervals hold the truth, when a real predictor is often missing."""

import argparse
import time
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from tqdm import tqdm

import underdx
from underdx.core.seeds import stream
from underdx.simulation.marker import marker_frames

TERMS = ["x", "a", "marker"]
POPULATION = 2_000_000


def truths() -> pd.Series:
    people = marker_frames(POPULATION, 0)[0]
    fit = LogisticRegression(C=np.inf, tol=1e-8).fit(people[TERMS], people["truth"])
    incidence = {"all": people["truth"].mean(), "a=1": people.query("a == 1")["truth"].mean()}
    return pd.Series({"coefficient": fit.coef_[0, -1], **incidence})


def study(number: int, options: argparse.Namespace) -> pd.DataFrame:
    """The marker's coefficient in the Imputed model, and the corrected incidence."""
    people, events = marker_frames(options.people, number)
    # It is missing at random: more often in the rarely tested, and at low values of x.
    chance = expit(logit(options.missing) + 0.5 * (people["a"] - 0.7) - 0.4 * people["x"])
    absent = stream(number, "absent").random(len(people)) < chance
    tables = (
        underdx.fit(
            people.assign(marker=people["marker"].mask(absent)),
            events,
            seed=number,
            onset=options.onset,
            testing="a",
            hazard="weibull",
            starts=1,
            reference={"a": 0},
            predictors=" + ".join(TERMS),
            subgroups=["a"],
            washout_months=0,
            bootstraps=options.resamples,
            missing={"imputations": options.imputations} if options.imputations else {},
        )
        .validate()
        .tables
    )
    slope = tables["coefficients"].query("term == 'marker' and model == 'imputed'")
    incidence = tables["incidence"].set_index("group").loc[["all", "a=1"]]
    ends = ["estimate", "lower", "upper"]
    rows = np.vstack([slope[ends], incidence[["corrected", "corrected_lower", "corrected_upper"]]])
    return pd.DataFrame(rows, ["coefficient", "all", "a=1"], ends)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--people", type=int, default=1500)
    parser.add_argument("--missing", type=float, default=0.4)
    parser.add_argument("--onset", default="x + a")
    parser.add_argument("--resamples", type=int, default=40)
    parser.add_argument("--imputations", type=int, help="default: that of a study")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    found = []
    for number in tqdm(range(1, options.studies + 1), disable=None):
        with suppress(underdx.FitError):
            found.append(study(number, options))
    table = pd.concat(found).join(truths().rename("truth"))
    table = table.eval("covered = (lower <= truth) & (truth <= upper)\nwidth = upper - lower")
    summary = table.groupby(level=0).agg(
        studies=("width", "count"),
        truth=("truth", "mean"),
        mean=("estimate", "mean"),
        sd=("estimate", "std"),
        width=("width", "mean"),
        covered=("covered", "mean"),
    )
    print(summary.round(3).to_string())
    print(f"{options.studies - len(found)} failed. {time.process_time() / 60:.1f} CPU-minutes.")


if __name__ == "__main__":
    main()
