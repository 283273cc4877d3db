"""Samples of a `continuous.Population`, drawn with known and unequal chances."""

import numpy as np
import pandas as pd
from scipy.special import expit

DESIGNS = ("case-cohort", "volunteers")


def draw_sample(
    design: str, people: pd.DataFrame, events: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sample's people, with a column ``weight``, and their events.

    A case-cohort sample has every diagnosed person and a tenth of the rest. Volunteers are mostly
    of low risk and in the reference group.
    """
    if design == "case-cohort":
        cases = events["id"][events["result"] != "negative"]
        chance = np.where(people["id"].isin(cases), 1, 0.1)
    else:
        chance = 0.05 + 0.6 * expit(-1.5 * people["x"] - 1.5 * people["a"]).to_numpy()
    sample = people.assign(weight=1 / chance)[rng.random(len(people)) < chance]
    return sample, events[events["id"].isin(sample["id"])]
