"""Delay against the truth in continuous time, and time in the early stage against R's msm."""

import argparse
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import underdx
from underdx.core.seeds import stream
from underdx.simulation.continuous import SCHEDULED, Population, World

WORLDS = {"random": World(), "scheduled": SCHEDULED}
STUDY: dict[str, Any] = {
    "onset": "x + a",
    "testing": "a",
    "reference": {"a": 0},
    "subgroups": ["a"],
}


def truth(options: argparse.Namespace) -> None:
    world = WORLDS[options.world]
    everybody = Population(world, 1_000_000, stream(0, "delay"))
    own, theirs = (everybody.delays(each).groupby(everybody.a).mean() for each in (False, True))
    true = own.join(theirs, rsuffix="_reference").assign(months_early=12 / world.progression)
    rows = []
    for seed in range(1, options.seeds + 1):
        people, events = Population(world, options.people, stream(seed, "delay")).records()
        settings: dict[str, Any] = {
            "structure": options.structure,
            "bootstraps": options.bootstraps,
            "seed": seed,
        }
        table = underdx.fit(people, events, **STUDY, **settings).delay().set_index("group")
        for (group, name), value in true.stack().items():
            found, lower, upper = table.loc[f"a={group}", [name, f"{name}_lower", f"{name}_upper"]]
            covered = float(lower <= value <= upper) if options.bootstraps else None
            rows.append((name, group, value, found / value, covered))
    table = pd.DataFrame(rows, columns=["measure", "a", "truth", "ratio", "covered"])
    shown = {"truth": "mean", "ratio": ["mean", "std"], "covered": "mean"}
    print(table.groupby(["measure", "a"]).agg(shown).round(3))


def msm(options: argparse.Namespace) -> None:
    """Both can fit a disease that skips no stage and prompts no test, in people who start well."""
    world = World(prompted=1e-9, prevalence=0, onset=0.08, progression=0.5)
    model: dict[str, Any] = {
        "timing": "exact",
        "washout_months": 0,
        "prompted": True,
        "entry_stage": 0,
        "hazard": "weibull",
        "starts": 1,
    }
    for seed in range(1, options.seeds + 1):
        people, events = Population(world, options.people, stream(seed, "sojourn")).records()
        events = pd.concat([people[["id"]].assign(time=0, result="negative"), events])
        with tempfile.NamedTemporaryFile(suffix=".csv") as file:
            events.to_csv(file.name, index=False)
            command = ["Rscript", str(Path(__file__).with_name("sojourn.R")), file.name]
            theirs = subprocess.check_output(command, text=True).split()
        table = underdx.fit(people, events, **STUDY, **model, bootstraps=0).delay()
        print(
            "underdx {:.1f}, msm {:.1f} ({:.1f} to {:.1f})".format(
                table["months_early"][0], *map(float, theirs)
            )
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (truth, msm)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--world", default="random", choices=WORLDS)
    parser.add_argument("--structure", default="auto", choices=["auto", "fixed"])
    parser.add_argument("--people", type=int, default=4000)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--bootstraps", type=int, default=10)
    warnings.simplefilter("ignore", underdx.DiagnosticWarning)
    chosen = parser.parse_args()
    parts[chosen.part](chosen)
