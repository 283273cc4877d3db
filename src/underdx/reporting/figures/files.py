"""A figure as a PNG and a PDF, with the same bytes each time."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from fontTools import subset
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, fontManager
from PIL import Image, PngImagePlugin

from underdx.core.storage import StrPath, atomic
from underdx.reporting import style
from underdx.reporting.figures.sheet import Sheet

DPI = 300
# A figure gets pasted far from its report, so it carries these itself.
SYNTHETIC = "SYNTHETIC DATA: not a clinical finding"
DOUBTS = {
    "low": "DO NOT RELY ON THIS FINDING: the model fails a check. See the report.",
    "moderate": "Treat this finding with caution. See the report.",
}
_UNUSED_TABLES = ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]  # `kern` spaces the letters


@contextmanager
def saved(paths: Iterable[StrPath], *, synthetic: bool, trust: str = "high") -> Iterator[Sheet]:
    """A sheet to draw on, which is then written to each path, as its suffix says: .png or .pdf."""
    with style.applied(_latin_font()):
        canvas = FigureCanvasAgg(Figure(dpi=DPI))
        yield Sheet(canvas.figure)
        doubt = [DOUBTS[trust]] if trust in DOUBTS else []
        marks = [*doubt, *[SYNTHETIC] * synthetic]
        _lay_out(canvas.figure, marks)
        about = {"Title": "Synthetic data"} if synthetic else {}
        about |= {"Subject": doubt[0]} if doubt else {}
        for path in paths:
            with atomic(path) as partial:
                if partial.suffix == ".pdf":
                    canvas.figure.savefig(partial, metadata=about | {"CreationDate": None})
                else:
                    _write_png(canvas, partial, about)


def _lay_out(figure: Figure, marks: list[str]) -> None:
    """Once for both formats, as it costs more than drawing."""
    strip = 0.18 / figure.get_figheight()
    below = (0, 0, 1, 1 - strip * len(marks))
    for line, mark in enumerate(marks):
        height = 1 - strip * (line + 0.5)
        figure.text(0.995, height, mark, ha="right", va="center", c=style.VERMILION, size=7)
    engine: Any = figure.get_layout_engine()
    engine.set(rect=below)
    engine.execute(figure)
    figure.set_layout_engine(None)
    # Only now, as the layout leaves no room for a legend that has an anchor.
    for legend in figure.legends:
        legend.set_bbox_to_anchor(below)


def _write_png(canvas: FigureCanvasAgg, path: Path, about: dict[str, str]) -> None:
    """With no transparency and light compression: half the time of savefig, for the same size."""
    canvas.draw()
    text = PngImagePlugin.PngInfo()
    for key, value in about.items():
        text.add_text(key, value)
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())  # type: ignore[arg-type]
    image.convert("RGB").save(path, compress_level=3, dpi=(DPI, DPI), pnginfo=text)


@cache
def _latin_font() -> str:
    """The name of DejaVu Sans cut down to Latin-1, which is kept in matplotlib's cache.

    A PDF embeds the glyphs that it uses. Picking them from the whole font was the slowest step of
    saving a figure. Any other character still comes from the whole font.
    """
    name = "DejaVu Sans Latin"
    for weight, file in ((400, "DejaVuSans.ttf"), (700, "DejaVuSans-Bold.ttf")):
        path = Path(matplotlib.get_cachedir(), f"underdx-{matplotlib.__version__}-{file}")
        if not path.exists():
            options = subset.Options(legacy_kern=True, drop_tables=_UNUSED_TABLES)
            cutter = subset.Subsetter(options)
            cutter.populate(unicodes=[*range(256), *map(ord, "\N{MINUS SIGN}…")])
            whole = Path(matplotlib.get_data_path(), "fonts", "ttf", file)
            with subset.load_font(whole, options) as font:
                cutter.subset(font)
                # Not `atomic`, which would clear away the part that another job is writing.
                font.save(part := path.with_suffix(f".{uuid.uuid4().hex}"))
            part.replace(path)
        fontManager.ttflist.append(FontEntry(str(path), name=name, weight=weight, size="scalable"))
    return name
