"""The `underdx` command. Each subcommand imports only what it needs, so that --help is quick."""

import argparse
import gc
import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

from underdx import __version__
from underdx.core.errors import InputError
from underdx.core.paths import ROOT
from underdx.workflow import warm_start
from underdx.workflow.failures import explain, require_writable

CONFIG = "config.yaml"
PASSED_ON = """\
Other arguments go to Snakemake, targets first. For example:
  -n                   list the steps without running them
  --cores 4            use four cores (the default is all)
  --configfile FILE    use another config
  --directory FOLDER   work in another folder
  --profile slurm      submit the steps to Slurm
  --sdm conda          run each step in its own conda environment
"""
WHO_IS_SCORED = """\
The column 'missing' names the predictors that somebody lacks.
Somebody outside a predictor's range is still scored, and the column 'outside' names it.
"""


def main(argv: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a letter of the data
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser()
    options, others = parser.parse_known_args(argv)
    if others and options.command not in ("run", "check", "extract"):
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        if options.command == "init":
            init(options.folder, options.omop)
        elif options.command == "predict":
            predict(options.models, options.people, options.output, options.id, options.missing)
        elif options.command == "invite":
            invite(options)
        elif options.command == "check" and not options.paper and check_quickly(others):
            return
        elif options.command:
            run(others if options.command == "run" else [options.command, *others], options.paper)
        else:
            parser.print_help()
    except Exception as error:
        message = explain(error)
        if message is None and isinstance(error, OSError) and error.filename:
            message = f"Cannot use {error.filename} ({error.strerror}). Check the path."
        if message is None:
            raise
        sys.exit(f"Error: {message}")


def init(folder: Path, omop: bool = False) -> None:
    from underdx.core.storage import write_text
    from underdx.simulation.example import example_frames, write_example
    from underdx.simulation.omop import as_omop, write_cdm

    data = folder / "data"
    written = [data / "cdm"] if omop else [data / "people.csv", data / "events.csv"]
    for path in (folder / CONFIG, *written):
        if path.exists():
            raise InputError(f"{path} already exists. Name a new folder: underdx init FOLDER.")
    if omop:
        write_cdm(data / "cdm", as_omop(*example_frames()))
    else:
        write_example(data)
    write_text(folder / CONFIG, example_config(omop))
    if not (ignored := folder / ".gitignore").exists():
        write_text(ignored, "# Row-level data\n/data/\n/results/\n.snakemake/\n")
    what = "OMOP database" if omop else "cohort"
    print(f"Wrote {folder / CONFIG} and a simulated {what}, {' and '.join(map(str, written))}.")
    print(f"Next{'' if folder == Path() else f', in {folder}'}: underdx check, then underdx run.")


def example_config(omop: bool) -> str:
    """The same study of the same people, from either source."""
    config = (ROOT / "config" / "example.yaml").read_text(encoding="utf-8")
    if not omop:
        return config
    source = (ROOT / "config" / "example_omop_source.yaml").read_text(encoding="utf-8")
    return re.sub(r"(?m)^    source:\n(      .*\n)+", lambda _: source, config)


def check_quickly(arguments: list[str]) -> bool:
    os.environ.update(warm_start.ONE_THREAD)  # as in a job
    with _importing():
        from underdx.workflow.quick_check import quick_check

        return quick_check(arguments, CONFIG)


@contextmanager
def _importing() -> Iterator[None]:
    """Imports make many objects and little garbage, so no collection need ever visit them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def run(arguments: list[str], paper: bool) -> None:
    if not {"-n", "--dry-run"} & set(arguments):
        warm_start.start()  # now, so that it loads while Snakemake does
    with _importing():
        from snakemake.cli import main as snakemake

        arguments = snakemake_arguments(arguments, paper)
    snakemake(arguments)


def snakemake_arguments(arguments: list[str], paper: bool) -> list[str]:
    """The user's arguments, after the defaults that they do not override."""
    from snakemake.cli import get_argument_parser, get_profile_dir

    from underdx.config.run import read_config

    given = get_argument_parser().parse_args(arguments)
    require_writable(given.directory or "", ".snakemake")
    defaults = []
    configs = [Path(name) for name in given.configfile or []]
    if not (paper or configs):
        configs = [Path(given.directory or "") / CONFIG]
        defaults += ["--configfile", str(configs[0])]
    try:
        keys = {key for config in configs for key in read_config(config)}
    except InputError:
        if not given.dryrun:
            _mark_reports(configs, Path(given.directory or ""))
        raise
    if not (paper or keys & {"studies", "simulation"}):
        raise InputError(
            f"{configs[-1]} has no `studies`. Add a study, or add --paper to reproduce the paper."
        )
    if given.cores is None and given.jobs is None and not given.profile:
        defaults += ["--cores", "all"]
    if "slurm" in (given.profile or []) and get_profile_dir("slurm") is None:
        arguments = _with_packaged_profile(arguments)
    defaults += ["--workflow-profile", str(ROOT / "profiles" / "default" / "config.yaml")]
    return [*defaults, "--snakefile", str(ROOT / "workflow" / "Snakefile"), *arguments]


def _mark_reports(configs: list[Path], folder: Path) -> None:
    """The config cannot be read, so Snakemake will not get as far as the Snakefile."""
    from underdx.workflow.outdated import Folders

    configs = [config.resolve() for config in configs]
    with suppress(OSError), chdir(folder):
        Folders(configs).mark_reports()


def _with_packaged_profile(arguments: list[str]) -> list[str]:
    """Point --profile slurm at the package's, however the option is written."""
    words = list(arguments)
    for place, word in enumerate(arguments):
        option, equals, value = word.partition("=")
        if option.startswith("--pro") and "--profile".startswith(option):
            packaged = str(ROOT / "profiles" / "slurm")
            if value == "slurm":
                words[place] = f"--profile={packaged}"
            elif not equals and arguments[place + 1 : place + 2] == ["slurm"]:
                words[place + 1] = packaged
    return words


def predict(
    models: Path, people: Path, output: Path, id_column: str, missing: Any = "blank"
) -> None:
    from underdx.prediction.scoring import predict_file

    print(predict_file(models, people, output, id_column, missing).sentence())


def invite(options: argparse.Namespace) -> None:
    from underdx.api.inviting import invite_to_file

    files = options.model, options.people, options.events, options.output
    results = options.directory / "results"
    print(*invite_to_file(options.tests, results, options.study, *files), sep="\n")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="underdx", description="Correct risk models for underdiagnosis."
    )
    parser.add_argument("--version", action="version", version=f"underdx {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    start = command("init", f"write a commented {CONFIG} and a small simulated cohort")
    start.add_argument("folder", nargs="?", type=Path, default=Path(), help="default: this one")
    start.add_argument("--omop", action="store_true", help="write the cohort as an OMOP database")
    for name, purpose in (
        ("check", f"read the inputs that {CONFIG} names and say what was understood"),
        ("extract", "write each study's people and events as two Parquet tables"),
        ("run", f"run the studies in {CONFIG}, resuming any earlier run"),
    ):
        command(name, purpose, PASSED_ON).add_argument(
            "--paper", action="store_true", help=f"use the paper's config instead of {CONFIG}"
        )
    score = command("predict", "score new people with a study's risk models", WHO_IS_SCORED)
    score.add_argument("models", type=Path, help="results/<study>/risk_models.json")
    score.add_argument("people", type=Path, help="a table with id and the predictors")
    score.add_argument("output", type=Path, help="the table of risks to write, .csv or .parquet")
    score.add_argument("--id", default="id", metavar="COLUMN", help="the column of ids")
    score.add_argument(
        "--missing",
        choices=("blank", "impute"),
        default="blank",
        help="leave the risks of people who lack a predictor blank (default), or impute it",
    )
    call = command("invite", "list the undiagnosed people whose test would most likely be positive")
    call.add_argument("--tests", type=int, required=True, metavar="N", help="how many to invite")
    call.add_argument("--study", metavar="NAME", help="if the run has several")
    call.add_argument(
        "--directory", type=Path, default=Path(), metavar="FOLDER", help="the folder of the run"
    )
    for name, purpose in (
        ("people", "new people to choose from, in place of the study's"),
        ("events", "their tests so far"),
        ("model", "an inviter.json, in place of a run"),
        ("output", ".csv or .parquet (default: results/private/<study>/invitations.csv)"),
    ):
        call.add_argument(f"--{name}", type=Path, metavar="FILE", help=purpose)
    return parser
