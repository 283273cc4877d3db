"""Whether predictors and scores that `onset` omits keep their strength in the corrected outcome."""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import underdx
from underdx.simulation.marker import marker_frames

MODEL: dict[str, Any] = {
    "onset": "x + a",
    "testing": "a",
    "reference": {"a": 0},
    "washout_months": 0,
}
QUICK: dict[str, Any] = {"hazard": "weibull", "starts": 1}


def imputed(people: pd.DataFrame, events: pd.DataFrame, **settings: Any) -> np.ndarray:
    """Each person's corrected outcome."""
    analysis = underdx.fit(people, events, **MODEL | settings)
    return analysis.impute()["p_counterfactual"].to_numpy()


def slope(people: pd.DataFrame, outcome: np.ndarray, terms: list[str]) -> float:
    """Of the last term, by scikit-learn."""
    rows, classes = pd.concat([people[terms]] * 2), np.repeat([1, 0], len(people))
    fit = LogisticRegression(C=np.inf, tol=1e-8).fit(rows, classes, np.r_[outcome, 1 - outcome])
    return fit.coef_[0, -1]


def auroc(people: pd.DataFrame, outcome: np.ndarray) -> float:
    classes, weights = np.repeat([1, 0], len(people)), np.r_[outcome, 1 - outcome]
    return roc_auc_score(classes, np.tile(people["score"], 2), sample_weight=weights)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=60_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    rows = {}
    for structure in ("fixed", "auto"):
        form = {"structure": structure} | (QUICK if structure == "fixed" else {})
        people, events = marker_frames(options.people, options.seed)
        people["score"] = expit(logit(0.2) + 0.6 * people["marker"])
        truth, terms = people["truth"].to_numpy(), ["x", "a", "marker"]
        plain = imputed(people, events, **form)
        outcome = imputed(people, events, **form, predictors="x + a + marker")
        rows["coefficient", structure] = [slope(people, y, terms) for y in (truth, plain, outcome)]
        outcome = imputed(people, events, **form, existing_scores=["score"])
        rows["score's AUROC", structure] = [auroc(people, y) for y in (truth, plain, outcome)]
    for name, shape in {
        "U shape": lambda p: np.minimum(p["marker"] ** 2, 4) / 2,
        "interaction": lambda p: 1.5 * ((p["marker"] > 0) & (p["x"] > 0)),
    }.items():
        people, events = marker_frames(options.people, options.seed, shape)
        people["shape"] = shape(people)
        plain = imputed(people, events, **QUICK)
        boosted = {"predictors": "x + a + marker", "learner": "boosting"}
        outcomes = people["truth"].to_numpy(), plain, imputed(people, events, **QUICK, **boosted)
        rows[name, "boosting"] = [slope(people, y, [*terms, "shape"]) for y in outcomes]
    print(pd.DataFrame(rows, ["truth", "onset alone", "corrected"]).T.round(3).to_string())


if __name__ == "__main__":
    main()
