"""The value of one factor of a formula, such as ``I(center(age) * (sex == 'male'))``.

formulaic would run it as Python. That adds two truths up to one, finds a misspelt level false for
everybody, and forgets what the first of two equal calls learnt. Here a person's value depends only
on their own row and on the stored state.
"""

import ast
import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from underdx.core.errors import InputError
from underdx.regression.formulas import STATEFUL, check_width, unquoted, variables

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
# The readers turn these words into numbers.
_WORDS = dict.fromkeys(("yes", "y", "true", "t"), 1.0)
_WORDS |= dict.fromkeys(("no", "n", "false", "f"), 0.0)
_MOST_LISTED = 20


class Expressions:
    """Evaluates factors on one table. ``states`` holds what each transform learnt, by its call.

    While ``learning``, they are filled in. ``outside`` is that of `Design.matrix`. ``as_python``
    is for the designs of version 1, whose coefficients were fitted to Python's reading.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        states: dict[str, Any],
        *,
        learning: bool = False,
        as_python: bool = False,
        outside: dict[str, np.ndarray] | None = None,
    ) -> None:
        self._frame, self._states, self._outside = frame, states, outside
        self._learning, self._as_python = learning, as_python
        self._names: dict[str, str] = {}
        self.inputs: dict[str, Any] = {}  # what each transform was given, by its call

    def value(self, factor: str) -> Any:
        code, self._names = unquoted(factor)
        return self._value(ast.parse(code, mode="eval").body)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self._frame[self._names[name]]
            case ast.List(items) | ast.Tuple(items):
                return [self._option(item) for item in items]
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self._number(operand))
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                pair = [self._number(left), self._number(right)]
                if {np.ndim(each) for each in pair} == {1, 2}:  # a column, and a basis
                    pair = [np.reshape(np.asarray(each), (len(each), -1)) for each in pair]
                return _ARITHMETIC[type(op)](*pair)
            case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                links = zip([left, *others], ops, others, strict=False)
                return reduce(operator.and_, [self._compare(*link) for link in links])
            case ast.Subscript(basis, ast.Tuple([ast.Slice(None, None, None), at])):
                return np.asarray(self._value(basis))[:, self._option(at)]
            case ast.Call(ast.Name(function), [first, *rest], keywords):
                options = {str(each.arg): self._option(each.value) for each in keywords}
                return self._call(node, function, first, [*map(self._option, rest)], options)
        raise InputError(
            f"'{self._text(node)}' is not arithmetic on a person's own values. Add it as a column."
        )

    def _number(self, node: ast.expr) -> Any:
        """As in R, true is 1. Floats never overflow into a wrong value, as integers do."""
        value = self._value(node)
        if _is_category(value) or isinstance(value, str | list):
            raise InputError(
                f"'{self._text(node)}' is not a number. Compare a category with one of its "
                "levels, as in I(age * (sex == 'male'))."
            )
        if isinstance(value, dict) or (self._as_python and np.asarray(value).dtype == bool):
            return value
        return np.asarray(value, dtype=float)[()]

    def _option(self, node: ast.expr) -> Any:
        if variables(self._text(node)):
            raise InputError(f"'{self._text(node)}' must be a number or a text, not a column.")
        value = self._value(node)
        return int(value) if isinstance(value, np.float64) and value.is_integer() else value

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Any:
        compare, nodes = _COMPARISONS[type(op)], (left, right)
        one, other = sides = [self._value(node) for node in nodes]
        if self._as_python:
            return compare(one, other)
        equality, categories = isinstance(op, ast.Eq | ast.NotEq), [*filter(_is_category, sides)]
        if categories and not (equality or all(each.cat.ordered for each in categories)):
            name = self._text(left if _is_category(one) else right)
            raise InputError(f"The levels of '{name}' have no order. Compare them with == or !=.")
        if np.isscalar(one) != np.isscalar(other):
            at = int(np.isscalar(one))  # the side that is a column
            sides[1 - at] = self._level(nodes[at], sides[at], sides[1 - at], equality)
        elif len(categories) == 2 and equality:
            sides = [each.astype(object) for each in sides]
        elif len(categories) < 2:
            sides = [self._number(node) for node in nodes]
        return np.asarray(compare(*sides))

    def _level(self, node: ast.expr, column: Any, given: Any, exact: bool = True) -> Any:
        """A text or number as the column holds it. If ``exact``, somebody must have it."""
        number = _as_number(given) if isinstance(given, str) else given
        if _is_category(column):
            levels = column.cat.categories.tolist()
            alike = [each for each in levels if _spelling(each) == _spelling(given)]
            if found := [each for each in alike if each == given] or alike:
                return found[0]
        elif not self._learning and number is not None:
            return number
        else:
            levels = np.unique(column).tolist()
            word = isinstance(given, str) and given.strip().casefold() in _WORDS
            usable = number is not None and not (word and set(levels) - {0, 1})
            if usable and (number in levels or not exact):
                return number
        fix = "Compare it with a number that somebody has, or use < or >."
        if len(levels) <= _MOST_LISTED or _is_category(column):
            fix = f"Use one of {', '.join(str(each).removesuffix('.0') for each in levels)}."
        raise InputError(f"Nobody's {self._text(node)} is {given!r}. {fix}")

    def _call(
        self, node: ast.expr, function: str, first: ast.expr, rest: list[Any], options: Any
    ) -> Any:
        if function in ("I", "C"):
            value = self._value(first)
            if options.get("levels") and not self._as_python:
                options["levels"] = [self._level(first, value, v) for v in options["levels"]]
            return TRANSFORMS[function](value, *rest, **options)
        value = self._number(first)
        if function not in STATEFUL:
            return TRANSFORMS[function](value, *rest, **options)
        for size in [
            *rest[: 3 if function == "bs" else 1],
            options.get("df"),
            options.get("degree"),
        ]:
            if function != "scale" and isinstance(size, int):
                check_width(size, self._text(node), "at least ")
        call = self._text(node, as_key=True)
        state, self.inputs[call] = self._states.setdefault(call, {}), value
        known = set(state)
        if self._outside is not None and "lower_bound" in state:
            beyond = (value < state["lower_bound"]) | (value > state["upper_bound"])
            for column in variables(self._text(first)) if beyond.any() else ():
                self._outside[column] = self._outside.get(column, False) | beyond
            if options.get("extrapolation", "raise" if function == "bs" else "") in ("raise", "na"):
                options["extrapolation"] = "clip"
        result = TRANSFORMS[function](value, *rest, **options, _state=state)
        if not self._learning and set(state) != known:
            raise InputError(f"The model lacks what '{call}' learnt. Fit it again.")
        return result

    def _text(self, node: ast.expr, *, as_key: bool = False) -> str:
        def written(name: str) -> str:
            if as_key and self._as_python:  # as formulaic named its states
                return re.sub(r"^(?=\d)|\W", "_", name)
            return name if name.isidentifier() else f"`{name}`"

        return re.sub(
            r"\b_\d+_\b", lambda m: written(self._names.get(m[0], m[0])), ast.unparse(node)
        )


def _is_category(value: Any) -> bool:
    return isinstance(getattr(value, "dtype", None), pd.CategoricalDtype)


def _as_number(text: str) -> float | None:
    try:
        return float(_WORDS.get(text.strip().casefold(), text))
    except ValueError:
        return None


def _spelling(level: Any) -> str:
    """Levels are read without regard to case and spacing, and 2.0 is 2."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", " ".join(str(level).casefold().split()))
