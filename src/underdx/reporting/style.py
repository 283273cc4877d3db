"""The one style of every figure: colour-blind safe, and a journal's width."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter

# The palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#767676"
FAINT = "#dcdcdc"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":")

WIDTH = 7.2  # inches: two columns of a journal page

_MODELS = {
    "naive": {"color": VERMILION, "marker": "s", "linestyle": "--"},
    "blind": {"color": ORANGE, "marker": "^", "linestyle": "-."},
    "imputed": {"color": BLUE, "marker": "o", "linestyle": "-"},
    "ideal": {"color": GREEN, "marker": "D", "linestyle": ":"},
    "treat_all": {"color": GREY, "marker": "", "linestyle": ":"},
}
# For the scripts that DejaVu Sans lacks, on Linux, macOS and Windows.
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "WenQuanYi Micro Hei",
    "Droid Sans Fallback",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
)
# What differs from seaborn's theme for a paper.
_SETTINGS: dict[Any, Any] = {
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares a search over every tick label
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "grid.color": "#eeeeee",
    "lines.markersize": 3.5,
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.{k}": v for axis in "xy" for k, v in (("size", 3), ("width", 0.6))},
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.parse_math": False,  # a $ in a user's label is a dollar sign
}


@contextmanager
def applied(*first_fonts: str) -> Iterator[None]:
    """This style, whatever a matplotlibrc says. The caller's settings return afterwards."""
    installed = fontManager.get_font_names()
    fonts = [*first_fonts, "DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        settings = _SETTINGS | {"font.family": fonts}
        # Its colour codes would outlast the block, and change the caller's "b" and "r".
        sns.set_theme("paper", "ticks", COLOURS, font_scale=0.85, color_codes=False, rc=settings)
        yield


def model_style(model: str, models: Iterable[str] = ()) -> dict[str, Any]:
    """Colour, marker and dashes. Existing scores are told apart by their place in ``models``."""
    if model in _MODELS:
        return dict(_MODELS[model])
    place = [name for name in (*models, model) if name not in _MODELS].index(model)
    colours = (PURPLE, SKY, BLACK, GREEN)
    return {"color": colours[place % 4], "marker": MARKERS[(4 + place) % 7], "linestyle": "-"}


def series_style(index: int) -> dict[str, Any]:
    """Colour and dashes for one of many lines."""
    dashes, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": DASHES[dashes % len(DASHES)]}


def wrapped(label: str, width: int) -> str:
    return textwrap.fill(label, width, max_lines=3, placeholder="…")


def hold_from_zero(panel: Axes, axis: str, least: float) -> None:
    """Make an axis hold zero and all that is drawn, with room for markers at either end.

    It reaches at least to ``least``, so that a difference of nothing does not fill the panel.
    """
    drawn = [end for end in getattr(panel.dataLim, f"interval{axis}") if math.isfinite(end)]
    low, high = min([0, *drawn]), max([least, *drawn])
    room = 0.04 * (high - low)
    panel.set(**{f"{axis}lim": (low - room, high + room)})


def as_percent(*axis: Any) -> None:
    """Label each axis, such as ``panel.yaxis``, in per cent."""
    for one in axis:
        one.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * round(value, 6) + 0:g}%"))


def diagonal(panel: Axes, top: float) -> None:
    """Equal axes of risk from 0 to ``top``, and the line on which the two agree."""
    panel.plot([0, top], [0, top], color=GREY, linewidth=0.6)
    panel.set(xlim=(0, top), ylim=(0, top))
    as_percent(panel.xaxis, panel.yaxis)


def row_name(name: str) -> str:
    return wrapped(name, 28)


def name_rows(panel: Axes, names: Sequence[str]) -> None:
    """Label the heights 0, 1 and so on, from the top down."""
    panel.set_yticks(range(len(names)), [row_name(name) for name in names], parse_math=False)
    panel.set(ylim=(len(names) - 0.45, -0.55), ylabel="")
