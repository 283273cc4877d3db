"""Draw a figure of the registry, on a page of its own or on axes that a caller brings."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from underdx.config.settings import Study
from underdx.core.errors import InputError
from underdx.reporting import style
from underdx.reporting.figures.registry import FIGURES
from underdx.reporting.labels import Labels, groups_of, horizon, reference_group


class View(NamedTuple):
    """What a figure needs beside its table."""

    labels: Labels
    groups: Sequence[str] = ()  # a figure by subgroup has panels for these
    varied: str = ""  # the attribute by which the sensitivity analysis varies progression
    subgroups: Sequence[str] = ()
    horizon: str = "the follow-up"  # in words
    reference: str = ""  # likewise


class Sheet:
    """The ``given`` axes take the place of every panel, or one axis that of the ``chosen`` panel.

    The other panels and the small print then stay on ``figure``, which nobody sees.
    """

    def __init__(
        self, figure: Figure | None = None, given: Sequence[Axes] = (), chosen: int = 0
    ) -> None:
        self.figure = Figure() if figure is None else figure
        self.figure.set(layout_engine="constrained", facecolor="white")
        self._given, self._chosen = list(given), chosen

    @property
    def apart(self) -> bool:
        """Whether the caller places the panels, so that none can borrow a neighbour's labels."""
        return bool(self._given)

    @property
    def axes(self) -> list[Axes]:
        """Those that are seen."""
        return self._given or self.figure.axes

    def grid(
        self,
        rows: int,
        columns: int,
        height: float,
        width: float = style.WIDTH,
        blank: int = 0,
        **layout: Any,
    ) -> list[Axes]:
        """Panels row by row, without the last ``blank``. ``layout`` is as in ``subplots``."""
        self.figure.set_size_inches(width, height)
        axes = list(self.figure.subplots(rows, columns, squeeze=False, **layout).flat)
        for _ in range(blank):
            axes.pop().remove()
        if len(self._given) not in (0, 1, len(axes)) or self._chosen not in range(len(axes)):
            raise InputError(
                f"This figure has {len(axes)} panel{'s' * (len(axes) > 1)}. Give an axis for each, "
                f"or one axis and a panel from 0 to {len(axes) - 1}."
            )
        axes[self._chosen : self._chosen + len(self._given)] = self._given
        return axes

    def panels(self, titles: Sequence[str], xlabel: str, ylabel: str, **layout: Any) -> list[Axes]:
        """A panel for each title, in rows of equal length where they can be."""
        # Six panels are usually three pairs, such as the two levels of three attributes.
        rows = 3 if len(titles) == 6 else math.ceil(len(titles) / 3)
        columns = math.ceil(len(titles) / rows)
        width = style.WIDTH if columns > 1 else 0.7 * style.WIDTH
        height = rows * 2.3 * (1 if columns > 2 else 1.15) + 0.7
        axes = self.grid(rows, columns, height, width, rows * columns - len(titles), **layout)
        for index, (panel, title) in enumerate(zip(axes, titles, strict=True)):
            panel.set_title(style.wrapped(title, int(10.5 * width / columns)), parse_math=False)
            panel.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            panel.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            if self.apart or index + columns >= len(titles):
                panel.set_xlabel(xlabel)
            if self.apart or index % columns == 0:
                panel.set_ylabel(ylabel)
        return axes

    def legend(self, columns: int = 5, named: Iterable[tuple[str, Artist]] = ()) -> None:
        """One legend for all panels, with each label once.

        A line with a user's label goes in ``named``: matplotlib skips a label that starts with _.
        """
        entries = {label: each for label, each in named if each.axes in (None, *self.axes)}
        for panel in self.axes:
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
        if entries and self.apart:
            host: Any = next(iter(entries.values())).axes or self._given[0]
            host.legend(entries.values(), entries, fontsize="small")
        elif entries:
            room, widths = 16 * self.figure.get_figwidth(), [len(name) + 8 for name in entries]
            fitting = len(entries) if sum(widths) <= room else max(1, int(room / max(widths)))
            across = math.ceil(len(entries) / math.ceil(len(entries) / min(columns, fitting)))
            self.figure.legend(entries.values(), entries, loc="outside upper center", ncols=across)

    def note(self, *sentences: str) -> None:
        """The small print under the panels."""
        width = int(19.5 * self.figure.get_figwidth())
        text = textwrap.fill(" ".join(filter(None, sentences)), width)
        self.figure.supxlabel(text, x=0.01, ha="left", fontsize=6.5, color="#444444")

    def notice(self, message: str) -> None:
        """What stands in for a figure that has nothing to show."""
        panel, *_ = self._given or self.grid(1, 1, height=1.0)
        text = textwrap.fill(message, 40 if self.apart else 100)
        panel.text(0.5, 0.5, text, ha="center", va="center", transform=panel.transAxes)
        for each in self.axes:
            each.set_axis_off()


def draw_figure(
    sheet: Sheet, figure: str, table: pd.DataFrame, study: Study, by: str | None = None
) -> None:
    """For everybody, or for the levels of the attribute ``by``."""
    entry = FIGURES[figure]
    groups = groups_of(table["group"], by, study["subgroups"]) if entry.by_subgroup else ()
    varied, words = study["sensitivity_analysis"]["attribute"], (horizon, reference_group)
    view = View(study["labels"], groups, varied, study["subgroups"], *(w(study) for w in words))
    getattr(import_module(f"{__package__}.{entry.module}"), f"draw_{figure}")(sheet, table, view)
