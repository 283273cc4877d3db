"""The correction on real patterns of testing, where the answer is known.

Everybody in a real cohort appears twice: whole, and behind a barrier that hides tests after the
start. Under the whole twin's testing, the thinned twin would have had the whole twin's diagnosis.
The cohorts are read from the folder that UNDERDX_COHORTS names. cohorts.R writes the last two.
It uses only `underdx.fit`, so another release's Python can run it, to compare time and memory.
"""

import argparse
import os
import resource
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import underdx
from underdx.core.seeds import stream

INTERVAL = 182.625  # days
# Covariates, intervals, and the copies of each person that make a small cohort large enough.
COHORTS = {
    "low_hdl": (["age", "sex", "diabetes", "hypertension"], 10, 1),
    "transplant": (["age", "sex"], 12, 10),
    "cognition": (["age", "sex"], 20, 10),
    "bilirubin": (["age", "female"], 16, 25),
    "vision": (["age", "male"], 6, 1),
    "cd4": (["age", "packs"], 8, 8),
    "joints": (["baseline"], 16, 20),
    "aorta": (["baseline"], 16, 10),
}
KINDS = ("planted", "linked", "healthier", "real")
BARRIERS = ("random", "shut_out", "lapse", "when_ill")
KEYS = ["structure", "kind", "barrier", "cohort"]
ROUTINE = 0.15  # of the tests, which are marked as such under `when_ill`


def chance_kept(
    barrier: str, tests: pd.DataFrame, horizon: float, rng: np.random.Generator
) -> np.ndarray:
    owner, size = tests["id"].to_numpy(), tests["id"].max() + 1
    if barrier == "shut_out":
        return rng.choice([0.05, 0.85], size, p=[0.55, 0.45])[owner]
    if barrier == "lapse":
        return 1.0 * (tests["time"].to_numpy() < rng.exponential(horizon / 2, size)[owner])
    if barrier == "when_ill":
        return np.select([tests["result"] == "late", tests["result"] == "early"], [0.9, 0.55], 0.3)
    return np.full(len(tests), 0.4)


def planted(
    people: pd.DataFrame,
    tests: pd.DataFrame,
    horizon: float,
    linked: bool,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The real visits with the results of a simulated disease, and who falls ill."""
    tests, end = tests[tests["time"] > 0], people["end"].to_numpy()
    factor = people.get("age", people.get("baseline")).to_numpy()
    risk = np.exp(0.4 * (factor - factor.mean()) / factor.std(ddof=1))
    if linked:
        counts = np.bincount(tests["id"][tests["time"] <= horizon], minlength=len(people))
        rate = counts / np.minimum(end, horizon)
        risk = risk * np.where(rate > np.median(rate), 1.4, 0.7)
    onset = rng.exponential(horizon / (0.18 * risk)) * (rng.random(len(risk)) > 0.02 * risk)
    late = onset + rng.exponential(INTERVAL / 0.08, len(risk))
    prompts = np.repeat(people["id"], rng.poisson(0.4 * (horizon - late).clip(0) / INTERVAL))
    days = np.ceil(rng.uniform(late[prompts], horizon))
    tests = pd.concat([tests, pd.DataFrame({"id": prompts, "time": days, "prompted": True})])
    stage = sum(tests["time"].to_numpy() >= since[tests["id"]] for since in (onset, late))
    tests["result"] = np.array(["negative", "early", "late"])[stage]
    return tests[tests["time"].to_numpy() <= end[tests["id"]]], onset < horizon


def twins(
    folder: Path, name: str, kind: str, barrier: str, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A thinned twin's id is the whole twin's, made negative, less 1."""
    (covariates, intervals, copies), rng = COHORTS[name], stream(seed, "twins", name, kind)
    people = pd.read_csv(folder / name / "people.csv").query("end > 0")
    people = people.iloc[np.tile(np.arange(len(people)), copies)][
        ["id", "end", "died", *covariates]
    ]
    people = people.rename(columns={"id": "source"}).assign(id=np.arange(len(people)))
    tests = pd.read_csv(folder / name / "events.csv").rename(columns={"id": "source"})
    tests = tests.merge(people[["source", "id"]])[["id", "time", "result"]].assign(prompted=False)
    copied = people
    if kind != "real":
        tests, ill = planted(people, tests, intervals * INTERVAL, kind == "linked", rng)
        copied = people[~ill | (rng.random(len(ill)) < 0.6)] if kind == "healthier" else people
    luck = rng.random(len(tests))
    passes = luck < chance_kept(barrier, tests, intervals * INTERVAL, rng)
    stays = (tests["time"] <= 0) | tests["prompted"] | passes
    tests["routine"] = 1 * ((luck < ROUTINE) & ~tests["prompted"])
    columns = ["id", "time", "result", *["routine"] * (barrier == "when_ill")]
    kept = tests[stays & tests["id"].isin(copied["id"])]
    return (
        pd.concat([people.assign(thinned=0), copied.assign(id=-copied["id"] - 1, thinned=1)]),
        pd.concat([tests, kept.assign(id=-kept["id"] - 1)])[columns],
    )


def measure(
    folder: Path, name: str, kind: str, barrier: str, seed: int, structure: str
) -> dict[str, float]:
    covariates, intervals, _ = COHORTS[name]
    formula, tables = " + ".join([*covariates, "thinned"]), twins(folder, name, kind, barrier, seed)
    began = time.process_time()
    settings = {"onset": formula, "testing": formula, "intervals": intervals}
    analysis = underdx.fit(*tables, **settings, reference={"thinned": 0}, structure=structure)  # type: ignore[arg-type]
    outcomes, seconds = analysis.impute().set_index("id"), time.process_time() - began
    thinned = outcomes[(outcomes.index < 0) & outcomes.index.isin(-outcomes.index - 1)]
    truth = outcomes["diagnosed"][-thinned.index - 1].sum()
    return {
        "uncorrected": truth / thinned["diagnosed"].sum(),
        "corrected": truth / thinned["p_counterfactual"].sum(),
        "seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--structures", nargs="+", default=["auto"])
    parser.add_argument("--cohorts", nargs="+", choices=COHORTS, default=[*COHORTS][:6])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=["real"])
    parser.add_argument("--barriers", nargs="+", choices=BARRIERS, default=BARRIERS)
    options = parser.parse_args()
    if not (folder := os.environ.get("UNDERDX_COHORTS")):
        print("Skipped: UNDERDX_COHORTS does not name the folder of the real cohorts.")
        return
    warnings.simplefilter("ignore")
    rows = []
    cells = product(options.structures, options.kinds, options.barriers, options.cohorts)
    for seed, cell in product(range(1, options.seeds + 1), cells):
        structure, kind, barrier, name = cell
        found = measure(Path(folder), name, kind, barrier, seed, structure)
        print(seed, *cell, *(f"{key} {value:.3f}" for key, value in found.items()), flush=True)
        rows.append(dict(zip(KEYS, cell, strict=True)) | found)
    table = pd.DataFrame(rows).eval("error = abs(corrected - 1)")
    for keys in (KEYS, KEYS[:-1]):
        print(table.groupby(keys, sort=False).mean(numeric_only=True).round(3).to_string())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{table['seconds'].sum():.0f} s of processor time, and {peak:.0f} MB at the peak.")


if __name__ == "__main__":
    main()
