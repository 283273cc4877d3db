"""Memory and run time to ask for, scaled from the measurements in workflow/measured.csv.

Snakemake's own defaults go by the size of a job's inputs. That says nothing of a simulation, which
has none, or of a block of resamples. A request that is too small loses the job on Slurm.
"""

import csv
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from underdx.config.settings import Study
from underdx.core import limits
from underdx.core.paths import ROOT, files_under

MEASURED = ROOT / "workflow" / "measured.csv"

IMPORTS_MB = 100  # the part of a job's memory that does not grow with the cohort
SNAKEMAKE_MB = 300  # on a cluster, Snakemake runs beside the job
MEMORY_MARGIN = 1.5
TIME_MARGIN = 4
START_MINUTES = 5  # for a slow file system, and for compiling the kernels once
ACTS = ("measure_delay", "learn_invitations", "plan_invitations")
FITS = ("fit_model", "profile_progression", "vary_assumptions", "bootstrap_models")
TRAINS = ("train_risk_models", "bootstrap_models", "impute_outcomes")
USES_THE_FIT = (*FITS, "check_recovery", "diagnose_fit", "impute_outcomes", *ACTS)
IMPUTES = ("impute_missing", "fit_model", "impute_outcomes", TRAINS[0], "summarise_bootstrap")
UKB_PEOPLE = 503_000
DATABASE_MB, DATABASE_SECONDS = 2000, 1800  # allowances: a real one has far more rows a person
OMOP_PEOPLE = 500_000  # an allowance, where only a query could tell
PACKED_BYTES_A_ROW = 10


class Measurement(NamedTuple):
    size: int  # see `job_size`
    replicates: int
    memory_mb: float
    seconds: float


UNMEASURED = Measurement(size=1_000_000, replicates=1, memory_mb=1000, seconds=60)


def request(
    rule: str, settings: Mapping[str, Any], wildcards: Any, attempt: int
) -> tuple[int, int]:
    """Megabytes and minutes."""
    seen = measurements().get(rule, UNMEASURED)
    growth = max(1, job_size(rule, settings, wildcards) / max(1, seen.size))
    memory = IMPORTS_MB + max(0, seen.memory_mb - IMPORTS_MB) * growth
    seconds = seen.seconds * growth * replicates(wildcards) / seen.replicates
    if study := settings["studies"].get(wildcards.get("study")):
        for applies, rules, more_memory, more_time in _allowances(study):
            if applies and rule in rules:
                memory, seconds = memory * more_memory, seconds * more_time
        if rule == f"extract_{study['source']['kind']}" != "extract_tables":
            memory, seconds = max(memory, DATABASE_MB), max(seconds, DATABASE_SECONDS)
    megabytes = 100 * math.ceil((SNAKEMAKE_MB + MEMORY_MARGIN * memory) / 100)
    minutes = math.ceil(START_MINUTES + TIME_MARGIN * seconds / 60)
    return megabytes << (attempt - 1), minutes << (attempt - 1)


def _allowances(study: Study) -> list[tuple[bool, tuple[str, ...], int, int]]:
    """For what the measured run lacks: when, for which rules, and factors on memory and time."""
    imputations = study["missing"].get("imputations", limits.DEFAULT_IMPUTATIONS)
    return [
        (study["model"]["engine"] == "torch", FITS, 4, 200),
        (study["model"]["timing"] == "exact", USES_THE_FIT, 3, 100),
        (imputations > 1, IMPUTES, 1, imputations),
        (study["learner"] != "logistic", TRAINS, 1, 10),
        ("validate_by" in study, TRAINS[:1], 1, 5),
    ]


def job_size(rule: str, settings: Mapping[str, Any], wildcards: Any) -> int:
    """Bytes to read for `extract_tables`, otherwise person-intervals, and 0 if neither applies."""
    study = settings["studies"].get(wildcards.get("study"))
    if study is None:
        simulates = rule in ("simulate_replicates", "compare_engines")
        return settings.get("simulation", {}).get("people", 0) * 10 if simulates else 0
    if rule.startswith(("plot_", "write_report")):
        return 0  # these read only summary tables
    source = study["source"]
    if rule == "extract_tables":
        return sum(_bytes(source[table]) for table in ("people", "events"))
    if source["kind"] == "omop":
        return _omop_people(source["cdm"]) * study["intervals"]
    if source["kind"] == "tables":
        return _rows(source["people"]) * study["intervals"]
    return source.get("people", UKB_PEOPLE) * study["intervals"]


def replicates(wildcards: Any) -> int:
    first, _, last = wildcards.get("seed", "1-1").partition("-")
    return int(wildcards.get("last", last)) - int(wildcards.get("first", first)) + 1


@cache
def measurements() -> dict[str, Measurement]:
    with MEASURED.open(encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    return {
        rule: Measurement(int(size), int(count), float(memory), float(seconds))
        for rule, size, count, memory, seconds in rows
    }


def _omop_people(cdm: str) -> int:
    if not Path(cdm).is_dir():
        return min(OMOP_PEOPLE, _bytes(cdm) // PACKED_BYTES_A_ROW) or OMOP_PEOPLE
    return sum(_rows(str(path)) for path in Path(cdm).glob("[Pp][Ee][Rr][Ss][Oo][Nn]*"))


@cache
def _bytes(path: str) -> int:
    return sum(file.stat().st_size for file in files_under(path))


@cache
def _rows(path: str) -> int:
    """A guess from the file's first megabyte, as the table has not been read yet."""
    size = _bytes(path)
    if not size or Path(path).is_dir() or Path(path).suffix.lower() not in (".csv", ".tsv", ".txt"):
        return size // PACKED_BYTES_A_ROW
    with Path(path).open("rb") as file:
        start = file.read(1 << 20)
    return size * max(start.count(b"\n"), start.count(b"\r")) // len(start)
