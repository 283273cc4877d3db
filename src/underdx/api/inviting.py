"""`underdx invite`: a file of people to test, from a finished run or a saved model."""

from pathlib import Path

from underdx.api.inviter import Inviter
from underdx.api.loading import load, require_finished
from underdx.core.errors import InputError
from underdx.core.storage import read_json, write_csv, write_parquet
from underdx.invitation.ranker import budget
from underdx.records.model import DAYS_PER_MONTH, Records

WRITERS = {".csv": write_csv, ".parquet": write_parquet}
_DOUBTS = {
    "low": "The study's report says not to rely on its model, so do not rely on these chances.",
    "moderate": "The study's report advises caution with its model. Read its warnings.",
}


def invite_to_file(
    tests: int,
    results: Path,
    study: str | None,
    model: Path | None,
    people: Path | None,
    events: Path | None,
    output: Path | None,
) -> list[str]:
    """Write the list, and return the lines that describe it."""
    tests = budget(tests)
    if (events or model) and not people:
        raise InputError(f"--{'model' if model else 'events'} is for new people. Give --people.")
    if people and not events:
        raise InputError("Give --events too: a file with only its header, if nobody was tested.")
    if people and not output:
        raise InputError("Name the file for the new people's list with --output.")
    doubt = None
    if model:
        inviter = Inviter.load(model)
    else:
        study = _finished_study(results, study)
        private, model = results / "private" / study, results / "private" / study / "inviter.json"
        inviter = Inviter.load(model) if model.exists() else load(results, study).inviter
        doubt = _DOUBTS.get(read_json(results / study / "fit.json", "fit").get("trust", ""))
        output = output or private / "invitations.csv"
    assert output
    _require_safe(output, results, [model, people, events])
    if people:
        histories = inviter.read(people, events)
    else:
        histories = inviter.histories(Records.load(private / "records"))
    table = inviter.ranked(histories, tests)
    WRITERS[output.suffix.lower()](output, table)

    first, *dropped = histories.flow
    lines = [f"{first.count:>11,}  {first.step}"]
    lines += [f"{-step.count:>11,}  {step.step}" for step in dropped if step.count]
    lines += [f"{histories.invitable.sum():>11,}  Could be invited", ""]
    lines.append(f"Wrote {len(table):,} of them to {output}, best first. Keep it private.")
    if (cases := table["p_positive"].sum()) > 0:
        lines.append(
            f"If all come, expect {cases:,.{0 if cases >= 10 else 1}f} positive tests, or one in "
            f"{len(table) / cases:,.1f}."
        )
    if assumed := table["assumed"].count():
        lines.append(
            f"For {assumed:,}, a covariate is missing or outside the cohort's range. The column "
            "'assumed' names it."
        )
    if beyond := (table["months_followed"] * DAYS_PER_MONTH > 1.2 * inviter.horizon).sum():
        lines.append(
            f"{beyond:,} are followed well past the horizon, where the model's last rates are "
            "carried on."
        )
    return [*lines, doubt] if doubt else lines


def _finished_study(results: Path, study: str | None) -> str:
    studies = sorted(path.parent.name for path in results.glob("private/*/selection"))
    if not studies:
        raise InputError(f"{results} holds no study. Run `underdx run` first, or give --model.")
    if study is None and len(studies) > 1:
        raise InputError(f"Choose a study with --study: one of {', '.join(studies)}.")
    require_finished(results, study or studies[0])
    return study or studies[0]


def _require_safe(output: Path, results: Path, inputs: list[Path | None]) -> None:
    if output.suffix.lower() not in WRITERS or output.is_dir():
        raise InputError(f"{output} cannot hold the list. Name a .csv or .parquet file.")
    if output.exists() and any(each and each.exists() and output.samefile(each) for each in inputs):
        raise InputError(f"{output} is an input, and would be overwritten. Name a new file.")
    for folder in output.resolve().parents:
        is_results = folder == results.resolve() or any(folder.glob("private/*/selection"))
        if is_results and not output.resolve().is_relative_to(folder / "private"):
            raise InputError(
                f"The list is row-level, and {output} is among the results that may be shared. "
                f"Name a file in {folder / 'private'}, or outside {folder}."
            )
