"""Write a study's shareable outputs to a folder, by the workflow's own last steps."""

import base64
from pathlib import Path

from underdx.core.storage import atomic
from underdx.reporting.figures.registry import FIGURES, by_attribute, figure_name
from underdx.reporting.versions import software_versions
from underdx.steps.plan import SHARED
from underdx.steps.plot_figures import plot_figure
from underdx.steps.products import Stored, paths_of
from underdx.steps.run import Run
from underdx.steps.write_report import released_results, write_report

PAGES = ("report.html", "tables.html")


def write_shareable(run: Run, folder: Path) -> None:
    folder = folder.resolve()
    study = run.study | {"name": run.study.get("name", folder.name)}
    figures = {
        each: [folder / "figures" / f"{figure_name(*each)}.{end}" for end in ("png", "pdf")]
        for each in by_attribute(FIGURES, study["subgroups"])
    }
    files, origin = paths_of(SHARED, "", folder), run.values.get("as_written")
    if origin == folder:
        return
    _remove_earlier(folder)
    if origin:
        everything = [*PAGES, *(p for paths in (*files.values(), *figures.values()) for p in paths)]
        for name in ((folder / path).relative_to(folder) for path in everything):
            if (origin / name).exists():
                with atomic(folder / name) as partial:
                    partial.write_bytes((origin / name).read_bytes())
        return
    # The figures and the page are made from the files, as they are in the workflow.
    stored = Stored(files)
    stored.put({name: run.get(name) for name in SHARED})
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
