"""Numbers under either decimal mark, and yes and no."""

import numpy as np
import pyarrow.compute as pc

from underdx.records.reading.column import Column

YES, NO = "yes|y|true|t", "no|n|false|f"
OPERATOR = r"(?:<=|>=|=<|=>|[<>≤≥=])\s*"
_SIGN = "[-+\u2212]?"
_LEAD = f"(?:{OPERATOR})?{_SIGN}"
_OTHER = {".": ",", ",": "."}
_SPACERS = r" '’\x{a0}\x{202f}\x{2009}"  # noqa: RUF001
MISSING_IN_STATA_OR_SAS = r"\.[a-z_]"
NOT_A_VALUE = "Correct it, or if it means missing, list it in source.missing_values."


def _number(mark: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{_SPACERS}]\d{{3}})+"
    return rf"(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?"


def marks_shown(column: Column) -> dict[str, np.ndarray]:
    """For each decimal mark, the values that are numbers under it alone."""
    valid = {mark: column.matching(_LEAD + _number(mark)) for mark in _OTHER}
    return {mark: valid[mark] & ~valid[other] for mark, other in _OTHER.items()}


def looks_numeric(column: Column) -> np.ndarray:
    """Which distinct values are numbers under either decimal mark."""
    return column.matching(f"{_SIGN}(?:{_number('.')}|{_number(',')})")


def _decimal_mark(column: Column) -> str:
    """Decided for the whole column, since 1,234 alone can be read in two ways."""
    shown = marks_shown(column)
    if marks := [mark for mark in shown if shown[mark].any()]:
        return max(marks, key=lambda mark: shown[mark].sum())
    if column.decimal in _OTHER:
        return column.decimal
    doubtful = "[.,]" if column.decimal else ","
    column.refuse(
        column.matching(rf"{_LEAD}\d+{doubtful}\d{{3}}"),
        "may have a decimal mark or a thousands separator. Set source.decimal to '.' or ','.",
    )
    return "."


def distinct_numbers(column: Column, decimal: str | None, strict: bool) -> np.ndarray:
    """A float for each distinct value. Other text is refused, or with ``strict`` off is NaN."""
    mark = "." if column.typed else decimal or _decimal_mark(column)
    valid = column.matching(_SIGN + _number(mark))
    digits = pc.replace_substring_regex(
        column.values.filter(valid), rf"^\+|[{_OTHER[mark]}{_SPACERS}]", ""
    )
    digits = pc.replace_substring(pc.replace_substring(digits, mark, "."), "\u2212", "-")
    numbers = np.full(len(valid), np.nan)
    numbers[valid] = digits.cast("float64").to_numpy()
    bad = ~np.isfinite(numbers) & ~column.matching(MISSING_IN_STATA_OR_SAS)
    if strict and bad.any():
        marked = marks_shown(column)[_OTHER[mark]]
        column.refuse(marked, f"does not use the decimal mark '{mark}'. Use one mark throughout.")
        raise column.error(bad, f"is not a number. {NOT_A_VALUE}")
    return np.where(bad, np.nan, numbers)


def parse_numbers(column: Column, decimal: str | None = None) -> np.ndarray:
    """A float for each row, NaN where missing."""
    return column.spread(distinct_numbers(column, decimal, strict=True), np.nan)


def is_yes_or_no(column: Column) -> bool:
    """Letters must be of one pair: among Y and N, an F may be a former smoker."""
    mixed = column.matching("y|n").any() and column.matching("t|f").any()
    return bool(column.matching(rf"{YES}|{NO}|[01](?:[.,]0)?").all() and not mixed)


def parse_booleans(
    column: Column, yes: str = YES, no: str = NO, fix: str = NOT_A_VALUE
) -> np.ndarray:
    """1, 0 or NaN. ``yes`` and ``no`` are patterns for the words."""
    true = column.matching(rf"{yes}|1(?:[.,]0*)?")
    bad = ~true & ~column.matching(rf"{no}|0(?:[.,]0*)?")
    column.refuse(bad, f"is not 1 or 0, yes or no, or true or false. {fix}")
    return column.spread(true.astype(float), np.nan)


def parse_marks(column: Column, otherwise: str = "rename it") -> np.ndarray:
    """The column `routine`, in which an empty cell is no mark."""
    fix = (
        "Write 1 for a test that nothing about the person's health prompted, and otherwise 0 or "
        f"nothing. If the column means something else, {otherwise}."
    )
    return parse_booleans(column, fix=fix) == 1
