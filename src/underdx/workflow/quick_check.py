"""`underdx check` for small tables, in this process. Loading Snakemake would take longer."""

import argparse
from contextlib import chdir
from pathlib import Path

from underdx.config.run import read_config, refuse_repeated_keys, resolve
from underdx.config.settings import Study
from underdx.config.study import columns_used
from underdx.core.paths import files_under
from underdx.core.storage import write_text

MOST_BYTES = 20_000_000  # larger tables are read by the workflow, so that a run can reuse them


def quick_check(arguments: list[str], default_config: str) -> bool:
    """Print each study's summary. Return False, having done nothing, if it needs the workflow."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--configfile", action="append")
    parser.add_argument("--directory", "-d", default=".")
    parser.add_argument("--cores", "-c")
    try:
        given, others = parser.parse_known_args(arguments)
    except argparse.ArgumentError:
        return False
    file, *more = map(Path, given.configfile or [Path(given.directory, default_config)])
    if others or more or not Path(given.directory).is_dir():
        return False
    if "studies" not in (config := read_config(file)):
        return False
    refuse_repeated_keys(file)
    with chdir(given.directory):
        studies = resolve(config)["studies"]
        if not all(_is_small(study["source"]) for study in studies.values()):
            return False
        for name, study in studies.items():
            summary = _summary(name, study)
            write_text(Path("results/private", name, "check.txt"), summary)
            print(summary, end="")
    return bool(studies)


def _is_small(source: dict) -> bool:
    if source["kind"] != "tables":
        return False
    tables = [files_under(source[table]) for table in ("people", "events")]
    return all(tables) and sum(f.stat().st_size for files in tables for f in files) < MOST_BYTES


def _summary(name: str, study: Study) -> str:
    from underdx.records.tables.source import TableSource
    from underdx.reporting.input_check import describe

    source = study["source"]
    reader = TableSource(source, columns_used(study), study["stages"], study.get("weights"))
    return describe(name, reader.read_files(source["people"], source["events"]), study)
