"""What a formula's text may hold. The Snakefile imports this, so it loads no library."""

import re

from underdx.core import limits
from underdx.core.errors import InputError

STATEFUL = ("bs", "center", "cr", "poly", "scale")  # these learn from the cohort
FUNCTIONS = ("C", "I", "exp", "log", "log2", "log10", *STATEFUL)

_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]+)`
      | '[^'\\`]*' | "[^"\\`]*"
      | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?
      | (?P<name>[^\W\d]\w*)(?:\s*(?P<use>\(|=(?!=)))?
      | [-+*/:(),<>=!\[\]\s]""",
    re.VERBOSE,
)


def variables(formula: str) -> list[str]:
    """The columns that a formula reads, in order.

    It may hold only columns, literals, arithmetic and `FUNCTIONS`.
    """
    found: list[str] = []
    position = 0
    while position < len(formula):
        token = _TOKEN.match(formula, position)
        if formula[position] == "^":  # R's power, which Python takes for exclusive or
            raise InputError(
                f"The formula '{formula}' cannot hold '^'. Write a square as I(age**2), and all "
                "pairwise interactions as (age + sex + bmi)**2."
            )
        if token is None:
            raise InputError(
                f"The formula '{formula}' cannot hold '{formula[position]}'. Write only the "
                "right-hand side, such as age + sex, and put an odd column name in `backticks`."
            )
        position = token.end()
        if token["use"] == "(" and token["name"] not in FUNCTIONS:
            raise InputError(
                f"The formula '{formula}' calls {token['name']}(). "
                f"Use one of {', '.join(FUNCTIONS)}, or add the value as a column."
            )
        if (name := _column(token)) and name not in found:
            found.append(name)
    return found


def coded(formula: str) -> set[str]:
    """The columns that it marks as categories, as in ``C(quintile)``."""
    return {a or b for a, b in re.findall(r"\bC\(\s*(?:`([^`]+)`|(\w+))\s*[,)]", formula)}


def check_width(columns: int, subject: str, about: str = "") -> None:
    if columns > limits.PARAMETERS:
        raise InputError(
            f"{subject} expands to {about}{columns:,} columns; the limit is {limits.PARAMETERS}. "
            "Drop an interaction or merge levels."
        )


def unquoted(factor: str) -> tuple[str, dict[str, str]]:
    """The factor as Python, with a plain name for each column, and the column of each name."""
    names = {column: f"_{at}_" for at, column in enumerate(variables(factor))}
    code = _TOKEN.sub(lambda token: names.get(_column(token), token[0]), factor)
    return code.strip(), {name: column for column, name in names.items()}


def _column(token: re.Match[str]) -> str:
    bare = token["name"] if not token["use"] and token["name"] not in ("True", "False") else ""
    return token["quoted"] or bare or ""
