"""A study's figures, as its tables declare them, and the rules and files that they make.

The Snakefile imports it, so it loads no library.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from underdx.config.settings import Study
from underdx.reporting.disclosure.declarations import TABLES

PAGES = ("report.html", "tables.html")


class Entry(NamedTuple):
    """A declared figure, after its table's name and section."""

    table: str
    section: str
    name: str
    module: str
    rule: str
    caption: str
    by_subgroup: bool


FIGURES = {
    table.figure.name: Entry(name, table.section, **vars(table.figure))
    for name, table in TABLES.items()
    if table.figure
}


class Plot(NamedTuple):
    """One rule of the workflow."""

    name: str
    step: str  # the name without a study's
    studies: list[str]
    figures: list[tuple[str, str | None]]  # see `by_attribute`
    tables: list[str]
    modules: list[Path]


def plots(studies: Mapping[str, Any]) -> Iterator[Plot]:
    """A study's subgroups set how many files some rules write, so it gets its own copy of those."""
    for step in dict.fromkeys(entry.rule for entry in FIGURES.values()):
        drawn = {figure: entry for figure, entry in FIGURES.items() if entry.rule == step}
        tables = [entry.table for entry in drawn.values()]
        modules = [Path(__file__).with_name(f"{entry.module}.py") for entry in drawn.values()]
        if any(entry.by_subgroup for entry in drawn.values()):
            for name, study in studies.items():
                figures = by_attribute(drawn, study["subgroups"])
                yield Plot(f"{step}_{name}", step, [name], figures, tables, modules)
        else:
            yield Plot(step, step, list(studies), by_attribute(drawn, []), tables, modules)


def by_attribute(figures: Iterable[str], subgroups: list[str]) -> list[tuple[str, str | None]]:
    """Each figure for everybody, and then by each attribute if it is drawn by subgroup."""
    return [
        (figure, attribute)
        for figure in figures
        for attribute in (None, *(subgroups if FIGURES[figure].by_subgroup else ()))
    ]


def figure_files(study: Study, folder: Path) -> dict[tuple[str, str | None], list[Path]]:
    """The PNG and the PDF of each of a study's figures."""
    return {
        each: [folder / "figures" / f"{figure_name(*each)}.{end}" for end in ("png", "pdf")]
        for each in by_attribute(FIGURES, study["subgroups"])
    }


def figure_name(kind: str, attribute: str | None = None) -> str:
    """``calibration`` for everybody, and ``calibration_by_sex`` for the levels of an attribute.

    Any other than a plain lower-case name gains a hash, so that ``Sex`` and ``sex`` are two files
    even where the file system ignores case.
    """
    if attribute is None:
        return kind
    plain = re.sub(r"[^a-z0-9_]+", "_", attribute.lower())[:60]
    if plain != attribute:
        plain = f"{plain.strip('_')}-{hashlib.sha256(attribute.encode()).hexdigest()[:8]}"
    return f"{kind}_by_{plain}"
