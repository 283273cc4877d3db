from collections.abc import Iterable

from underdx.config.settings import Study
from underdx.core.storage import StrPath
from underdx.reporting.figures.files import saved
from underdx.reporting.figures.registry import FIGURES
from underdx.reporting.figures.sheet import draw_figure
from underdx.steps.products import Products


def plot_figure(
    study: Study, given: Products, figure: str, by: str | None, paths: Iterable[StrPath]
) -> None:
    """From the released table, for everybody or for the levels of the attribute ``by``."""
    fit = given.get("shared_fit")
    study = study | fit.get("redacted", {})
    with saved(paths, synthetic=fit["synthetic"], trust=fit["trust"]) as sheet:
        draw_figure(sheet, figure, given.table(f"shared_{FIGURES[figure].table}"), study, by)
