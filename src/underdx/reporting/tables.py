"""Tables as files: CSV that a spreadsheet will not run, and HTML that pastes into a manuscript."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd

from underdx.reporting.labels import SYNTHETIC
from underdx.storage import StrPath, write_text

# Labels that could be mistaken for numbers or for missing values, such as 007 and NA.
TEXT_COLUMNS = ("group", "level", "stage", "result", "variable", "term", "column", "parameter")

# Apostrophes in front count too, so that taking one off again restores any text.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"-(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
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


def write_table(path: StrPath, table: pd.DataFrame, *, synthetic: bool) -> None:
    """Write CSV. A table from a synthetic source gains the column ``synthetic``."""
    marked = table.assign(synthetic=True) if synthetic else table
    safe = _map_text(marked, _neutralised)
    # With this line end, a label that holds either character of it is quoted.
    write_text(path, safe.to_csv(index=False, float_format="%.10g", lineterminator="\r\n"))


def read_table(path: StrPath) -> pd.DataFrame:
    """A table from `write_table`, with its labels as they were."""
    return _map_text(read_plain(path), _restored)


def read_plain(path: StrPath) -> pd.DataFrame:
    """A CSV file in which only an empty cell is missing."""
    text = dict.fromkeys(TEXT_COLUMNS, str)
    return pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])


def write_manuscript_table(
    path: StrPath, table: pd.DataFrame, caption: str, *, synthetic: bool, notes: Iterable[str] = ()
) -> None:
    """Write a page to open in Word, or to copy from a browser. Columns may have two levels."""
    write_manuscript_tables(path, caption, [(caption, table, notes)], synthetic=synthetic)


def write_manuscript_tables(
    path: StrPath,
    title: str,
    tables: Iterable[tuple[str, pd.DataFrame, Iterable[str]]],
    *,
    synthetic: bool,
) -> None:
    """Write one page of several tables, each with its caption and notes."""
    parts = []
    for caption, table, notes in tables:
        parts.append(html_table(table, f"{caption} {SYNTHETIC}" if synthetic else caption))
        parts += [f"<p>{escape(note)}</p>" for note in notes] or ["<p></p>"]
    write_text(path, _PAGE.format(title=escape(title), body="\n".join(parts)))


def html_table(table: pd.DataFrame, caption: str = "") -> str:
    """A ``<table>`` with all its text escaped."""
    lines = ["<table>", f"<caption>{escape(caption)}</caption>" if caption else "", "<thead>"]
    depth = table.columns.nlevels
    names = [name if depth > 1 else (name,) for name in table.columns]
    for level in range(depth):
        spans: list[list[Any]] = []
        for name in names:
            if spans and level < depth - 1 and spans[-1][0] == name[: level + 1]:
                spans[-1][1] += 1
            else:
                spans.append([name[: level + 1], 1])
        cells = (f'<th colspan="{span}">{escape(str(name[-1]))}</th>' for name, span in spans)
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines.append("</thead><tbody>")
    for row in table.itertuples(index=False, name=None):
        lines.append(f"<tr>{''.join(f'<td>{escape(_cell(value))}</td>' for value in row)}</tr>")
    return "\n".join([*lines, "</tbody></table>"])


def number(value: float, digits: int = 3) -> str:
    """Significant digits with their trailing zeros; empty if missing."""
    if pd.isna(value):
        return ""
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value + 0:.{digits}g}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(digits - 1 - magnitude, 0)}f}"


def percent(share: float, decimals: int = 1) -> str:
    return "" if pd.isna(share) else f"{round(100 * share, decimals) + 0:.{decimals}f}%"


def with_interval(estimate: float, lower: float, upper: float, form: Any = number) -> str:
    """``1.51 (1.48 to 1.55)``, or the estimate alone if it has no interval."""
    if pd.isna(estimate) or pd.isna(lower) or pd.isna(upper):
        return form(estimate)
    return f"{form(estimate)} ({form(lower)} to {form(upper)})"


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return number(value) if isinstance(value, float) else str(value)


def _map_text(table: pd.DataFrame, change: Any) -> pd.DataFrame:
    changed = table.copy()
    for name in table.select_dtypes(["object", "category", "string"]):
        changed[name] = table[name].astype(object).map(change)
    return changed.rename(columns=change)


def _neutralised(value: Any) -> Any:
    runs = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if runs else value


def _restored(value: Any) -> Any:
    escaped = isinstance(value, str) and value.startswith("'") and _FORMULA.match(value)
    return value[1:] if escaped else value
