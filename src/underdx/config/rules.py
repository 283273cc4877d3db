"""What the text of a rule for inviting may hold. It loads no library, for the Snakefile."""

import ast
import re

from underdx.core.errors import InputError

FROM_TESTS = ("months_untested", "last_value")  # what a rule can use beside the covariates
_ALLOWED = (
    *(ast.Expression, ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple),
    *(ast.Name, ast.Load, ast.Constant, ast.And, ast.Or, ast.Not, ast.USub, ast.BitAnd, ast.BitOr),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Eq, ast.NotEq, ast.In, ast.NotIn),
    *(ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)


def rule_parts(rule: str) -> tuple[list[str], list[str]]:
    """The columns that a rule reads, and its quoted words. No rule can call anything."""
    quoted = {f"_{n}_": name for n, name in enumerate(re.findall("`([^`]+)`", rule))}
    plain = rule.strip()
    for alias, name in quoted.items():
        plain = plain.replace(f"`{name}`", alias)
    try:
        nodes = list(ast.walk(ast.parse(plain, mode="eval")))
    except (SyntaxError, ValueError):
        nodes = []
    names = [quoted.get(node.id, node.id) for node in nodes if isinstance(node, ast.Name)]
    if not names or not all(isinstance(node, _ALLOWED) for node in nodes):
        raise InputError(
            f"The rule '{rule}' cannot be read. Use columns, arithmetic, comparisons, and, or and "
            "not, as in: age >= 60 and sex == 'male' and months_untested > 24."
        )
    values = [node.value for node in nodes if isinstance(node, ast.Constant)]
    return list(dict.fromkeys(names)), [value for value in values if isinstance(value, str)]
