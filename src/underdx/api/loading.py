"""`load`, which opens what the workflow wrote."""

from functools import partial
from pathlib import Path

from underdx.api.analysis import Analysis
from underdx.api.unrecorded import recovered_settings
from underdx.core.errors import InputError
from underdx.core.storage import StrPath, read_json
from underdx.reporting.figures.registry import PAGES, figure_files
from underdx.steps.plan import MAKERS, SHARED
from underdx.steps.products import Stored, file_of, paths_of
from underdx.steps.run import Run
from underdx.workflow.fingerprints import is_finished

# Without one of these, the analysis would not be that of the run.
_NEEDED = ("selection", "panel", "imputations", "model", "refits", "by_imputation", "training")


def load(results: StrPath, study: str) -> Analysis:
    """Open a finished run of the workflow. Nothing is fitted, and no input or config is read.

    Parameters
    ----------
    results
        The run's ``results`` folder, with ``private`` in it.
    study
        The study's name in the config.

    Returns
    -------
    Analysis
        With the run's settings, tables and warnings. Its ids are text.

    Raises
    ------
    InputError
        If the study is not there, or its last run did not finish.
    """
    top = Path(results).resolve()
    private, public = top / "private" / study, top / study
    require_finished(Path(results), study)
    paths = paths_of([*MAKERS, "records", "truth"], private, public)
    if not Path(paths["training"][0]).exists():  # an earlier release kept them only here
        paths["training"][0] = paths["risk_models"][0]
    paths = {name: each for name, each in paths.items() if all(Path(p).exists() for p in each)}
    held = [name for name in (*MAKERS, "truth") if (file_of(name).within or name) in paths]
    if lacking := [name for name in _NEEDED if name not in held]:
        raise InputError(
            f"{private / file_of(lacking[0]).paths.split()[0]} is missing. The run did not finish, "
            "or an early release wrote it. Run the workflow there again."
        )
    stored = Stored(paths)
    # Read now, as a later run may replace the files.
    values = {name: stored.get(name) for name in held if name != "completed"}
    copied = [public / file_of(name).paths for name in SHARED]
    if (private / "study.json").exists():
        about = read_json(private / "study.json", "study")
        settings, values["versions"] = about["study"], about["versions"]
    else:
        settings, values["unrecorded"] = recovered_settings(stored, public), True
        copied += [public / page for page in PAGES]
        copied += [path for pair in figure_files(settings, public).values() for path in pair]
    values["written"] = {p.relative_to(public): p.read_bytes() for p in copied if p.exists()}
    saved = settings["saved_models"]
    settings["saved_models"] = {name: str(top.parent / path) for name, path in saved.items()}
    run = Run(settings, values, {"records": partial(stored.get, "records")})
    return Analysis._of(run, run.panel.ids)


def require_finished(results: Path, study: str) -> None:
    studies = sorted(path.parent.name for path in results.glob("private/*/selection"))
    if not studies:
        raise InputError(
            f"{results} holds no study's private results. Give the folder called results that "
            "`underdx run` wrote. Its shareable part alone is not enough."
        )
    if study not in studies:
        raise InputError(f"{results} has no study '{study}'. Use one of {', '.join(studies)}.")
    if not is_finished(results, study):
        raise InputError(
            f"The last run of '{study}' in {results} did not finish, so its results may mix two "
            "configs. Run the workflow there again."
        )
