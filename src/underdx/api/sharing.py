"""Write a study's shareable outputs to a folder, by the workflow's own last steps."""

import base64
from pathlib import Path

from underdx.core.storage import atomic
from underdx.reporting.figures.registry import FIGURES, PAGES, figure_files
from underdx.reporting.versions import software_versions
from underdx.steps.plan import SHARED
from underdx.steps.plot_figures import plot_figure
from underdx.steps.products import Stored, file_of, paths_of
from underdx.steps.run import Run
from underdx.steps.write_report import released_results, write_report


def write_shareable(run: Run, folder: Path) -> None:
    study = run.study | {"name": run.study.get("name", folder.resolve().name)}
    written = run.values.get("written", {})
    _remove_earlier(folder)
    for path, content in written.items():
        with atomic(folder / path) as partial:
            partial.write_bytes(content)
    if "unrecorded" in run.values:
        return
    # The figures and the page are made from the files, as they are in the workflow.
    stored, figures = Stored(paths_of(SHARED, "", folder)), figure_files(study, folder)
    stored.put({name: run.get(name) for name in SHARED if Path(file_of(name).paths) not in written})
    for (figure, by), paths in figures.items():
        plot_figure(study, stored, figure, by, paths)
    results = released_results(stored, [str(png) for png, _ in figures.values()])
    versions = run.values.get("versions") or software_versions(own_environments=False)
    write_report(study, results, versions, *(folder / page for page in PAGES))


def _remove_earlier(folder: Path) -> None:
    """An earlier report's pages and figures. A figure is known to be ours by being in the page."""
    report = folder / PAGES[0]
    if report.is_file() and b": underdiagnosis report</title>" in (page := report.read_bytes()):
        for png in folder.glob("figures/*.png"):
            if b"base64," + base64.b64encode(png.read_bytes()) + b'"' in page and any(
                png.name.startswith(f"{figure}_by_") for figure in FIGURES
            ):
                png.unlink()
                png.with_suffix(".pdf").unlink(missing_ok=True)
        for name in PAGES:
            (folder / name).unlink(missing_ok=True)
