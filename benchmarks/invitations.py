"""Invitations: promised against found cases, the ranking on real cohorts, and a million people.

The real cohorts are read from the folder that UNDERDX_COHORTS names.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import underdx
from underdx.core.seeds import stream
from underdx.simulation.continuous import SCHEDULED, Population, World

WORLDS = {"random": World(), "scheduled": SCHEDULED, "imperfect": World(sensitivity=0.8)}
STUDY: dict[str, Any] = {"onset": "x + a", "testing": "a", "reference": {"a": 0}, "bootstraps": 0}
# The formula, a reference and the intervals. No ranking depends on the reference.
COHORTS = {
    "low_hdl": ("age + sex + diabetes + hypertension", {"diabetes": 1}, 10),
    "vision": ("age + male", {"male": 1}, 6),
    "cd4": ("age + packs", {"packs": 0}, 6),
    "bilirubin": ("age + female", {"female": 1}, 12),
    "lung": ("acute_at_first_test", {"acute_at_first_test": 0}, 4),
    "screening_trial": ("male + age50 + age37_49 + treat", {"treat": 1}, 4),
}


def promised(options: argparse.Namespace) -> None:
    """Fit to 20,000 people, and invite 2,000 of 40,000 new ones."""
    for name, world in WORLDS.items():
        rows = []
        for seed in range(options.seeds):
            old, new = (Population(world, n, stream(seed, name, n)) for n in (20_000, 40_000))
            (people, events), (others, theirs) = old.records(), new.records()
            model: dict[str, Any] = {
                "structure": options.structure,
                "sensitivity": world.sensitivity,
            }
            inviter = underdx.fit(people, old.with_values(events), **STUDY, **model).inviter
            for each in (replace(inviter, values=None), inviter):
                listed = each.invite(2000, others, new.with_values(theirs))
                found = world.sensitivity * new.ill(listed["id"], listed["as_of"]).sum()
                rows.append((bool(each.values), found, listed["p_positive"].sum() / found))
        table = pd.DataFrame(rows, columns=["values", "found", "ratio"]).groupby("values")
        print(
            name, table.agg({"found": "mean", "ratio": ["mean", "min", "max"]}).round(2), sep="\n"
        )


def real(options: argparse.Namespace) -> None:
    for name, (formula, reference, intervals) in COHORTS.items():
        folder = Path(os.environ["UNDERDX_COHORTS"]) / name
        people, events = (pd.read_csv(folder / f"{table}.csv") for table in ("people", "events"))
        study: dict[str, Any] = {
            "onset": formula,
            "testing": formula,
            "reference": reference,
            "bootstraps": 0,
        }
        analysis = underdx.fit(
            people, events, **study, intervals=intervals, structure=options.structure
        )
        table = analysis.table("invitation_check").query("strategy in ('model', 'last_value')")
        print(name, table.round(3).to_string(index=False), sep="\n", flush=True)


def million(options: argparse.Namespace) -> None:
    """The whole command, from CSV files, with a model of schedules and classes of attenders."""
    with tempfile.TemporaryDirectory() as folder:
        for size in (20_000, 1_000_000):
            population = Population(SCHEDULED, size, stream(1, "million", size))
            people, events = population.records()
            events = population.with_values(events)
            if size == 20_000:
                inviter = underdx.fit(people, events, **STUDY, structure=options.structure).inviter
        inviter.save(f"{folder}/inviter.json")
        people.to_csv(f"{folder}/people.csv", index=False)
        events.to_csv(f"{folder}/events.csv", index=False)
        files = "--model inviter.json --people people.csv --events events.csv --output list.csv"
        command = [str(Path(sys.executable).with_name("underdx")), "invite", "--tests", "10000"]
        subprocess.run([*command, *files.split()], cwd=folder, check=True)
    used, structures = resource.getrusage(resource.RUSAGE_CHILDREN), len(inviter.model.members)
    print(f"{len(events):,} tests and {structures} structures: ", end="")
    print(f"{used.ru_utime + used.ru_stime:.0f} processor seconds, {used.ru_maxrss / 1e6:.1f} GB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (promised, real, million)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--structure", default="auto", choices=["auto", "fixed"])
    parser.add_argument("--seeds", type=int, default=2)
    warnings.simplefilter("ignore", underdx.DiagnosticWarning)
    chosen = parser.parse_args()
    parts[chosen.part](chosen)
