"""Tables as files: CSV that a spreadsheet will not run, and HTML that pastes into a manuscript."""

from collections.abc import Iterable
from html import escape
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from underdx.core.storage import StrPath, read_labelled, write_csv, write_text
from underdx.reporting.labels import SYNTHETIC
from underdx.reporting.numbers import number

Captioned = tuple[str, pd.DataFrame, list[str]]  # a caption, a table and its notes

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title><style>
body {{ font: 10pt Arial, sans-serif; }}
table {{ border-collapse: collapse; border-top: 1pt solid; border-bottom: 1pt solid; }}
caption {{ text-align: left; font-weight: bold; padding: 4pt 0; }}
th {{ border-bottom: 0.5pt solid; }}
th, td {{ padding: 2pt 6pt; text-align: left; mso-number-format: "\\@"; }}
</style></head><body>
{body}
</body></html>
"""


class PaperTable(NamedTuple):
    """One of the paper's numbered tables, in both of its forms."""

    values: pd.DataFrame  # numbers, for the CSV file
    shown: pd.DataFrame  # text, laid out as in the paper
    notes: list[str]

    def save(self, csv: StrPath, page: StrPath, caption: str, *, synthetic: bool) -> None:
        write_table(csv, self.values, synthetic=synthetic)
        captioned = caption, self.shown, self.notes
        write_manuscript_tables(page, caption, [captioned], synthetic=synthetic)


def write_table(path: StrPath, table: pd.DataFrame, *, synthetic: bool) -> None:
    write_csv(path, tidied(table, synthetic=synthetic))


def tidied(table: pd.DataFrame, *, synthetic: bool) -> pd.DataFrame:
    """With ten digits. A table from a synthetic source gains the column ``synthetic``."""
    tidy = table.assign(synthetic=True) if synthetic else table.copy()
    for name in tidy.select_dtypes("float"):
        tidy[name] = tidy[name].astype(float).map(lambda value: float(f"{value:.10g}"))
    return tidy


def read_table(path: StrPath) -> pd.DataFrame:
    """Read a table that the workflow wrote.

    Parameters
    ----------
    path
        A CSV file, such as ``results/example/tables/incidence.csv``.

    Returns
    -------
    pandas.DataFrame
        The table. Labels such as 007 and NA stay text, and withheld numbers are NaN.
    """
    return read_labelled(path)


def write_manuscript_tables(
    path: StrPath, title: str, tables: Iterable[Captioned], *, synthetic: bool
) -> None:
    """Write a page to open in Word, or to copy from a browser. Columns may have two levels."""
    parts = []
    for caption, table, notes in tables:
        parts.append(html_table(table, f"{caption} {SYNTHETIC}" if synthetic else caption))
        parts += [f"<p>{escape(note)}</p>" for note in notes] or ["<p></p>"]
    write_text(path, _PAGE.format(title=escape(title), body="\n".join(parts)))


def html_table(table: pd.DataFrame, caption: str = "") -> str:
    """A ``<table>`` with all its text escaped."""
    lines = ["<table>", f"<caption>{escape(caption)}</caption>" if caption else "", "<thead>"]
    headings = [[(name, 1) for name in table.columns.get_level_values(-1)]]
    if table.columns.nlevels > 1:
        upper = table.columns.get_level_values(0)
        headings.insert(0, [(name, len(list(run))) for name, run in groupby(upper)])
    for spans in headings:
        cells = (f'<th colspan="{span}">{escape(str(name))}</th>' for name, span in spans)
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines.append("</thead><tbody>")
    for row in table.itertuples(index=False, name=None):
        lines.append(f"<tr>{''.join(f'<td>{escape(_cell(value))}</td>' for value in row)}</tr>")
    return "\n".join([*lines, "</tbody></table>"])


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return number(value) if isinstance(value, float) else str(value)
