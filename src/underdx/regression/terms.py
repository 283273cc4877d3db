"""Interactions and the coding of categories, which formulaic works out."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode, Factor

from underdx.core.errors import InputError
from underdx.regression.expressions import Expressions
from underdx.regression.formulas import check_width, variables

MOST_PRODUCTS = 50_000  # of terms, that the parser may work through: about a second


def learn_terms(formula: str, frame: pd.DataFrame, key: str) -> tuple[dict[str, Any], np.ndarray]:
    """What a `Design` keeps of the formula, and its matrix."""
    states: dict[str, Any] = {}
    with _explained(formula, key):
        terms, values = _factors(formula, Expressions(frame, states, learning=True))
        _check_width(terms, {**frame, **values})
        matrix, spec = _evaluate(terms, frame, values)
    reads: list[list[str]] = [[] for _ in spec.column_names]
    for term, indices in spec.term_indices.items():
        factors = [factor.expr for factor in term.factors]
        used = {name for f in factors for name in (variables(f) if f in values else [f])}
        for index in indices:
            reads[index] = [name for name in frame if name in used]
    levels = {
        name: pd.Index(state["categories"]).tolist()
        for name, (_, state) in spec.encoder_state.items()
        if "categories" in state
    }
    kept = {"columns": spec.column_names[1:], "reads": reads[1:], "factors": levels}
    return kept | {"transforms": _to_json(states)}, matrix


def apply_terms(
    design: Any, frame: pd.DataFrame, outside: dict[str, np.ndarray] | None
) -> np.ndarray:
    encoders = {
        name: (Factor.Kind.CATEGORICAL, {"categories": levels})
        for name, levels in design.factors.items()
    }
    with _explained(design.formula, design.key):
        terms, values = _factors(design.formula, _expressions(design, frame, outside))
        return _evaluate(terms, frame, values, encoder_state=encoders)[0]


def transform_inputs(design: Any, frame: pd.DataFrame) -> dict[str, Any]:
    """The values that each of a design's transforms is given, by its call."""
    expressions = _expressions(design, frame, None)
    with _explained(design.formula, design.key):
        _factors(design.formula, expressions)
    return expressions.inputs


def _expressions(design: Any, frame: pd.DataFrame, outside: Any) -> Expressions:
    states = _from_json(design.transforms)
    return Expressions(frame, states, as_python=design.version == 1, outside=outside)


@contextmanager
def _explained(formula: str, key: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            # formulaic only warns of an unseen level, and then codes it as the baseline.
            warnings.filterwarnings("error", message=".*categories outside of the nominated.*")
            yield
    except InputError as error:
        raise InputError(f"In {key} ('{formula}'): {error}") from None
    except (FormulaicError, SyntaxError, ValueError, TypeError, LookupError, Warning) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{key} ('{formula}') cannot be evaluated: {reason}") from error


def _factors(formula: str, expressions: Expressions) -> tuple[Any, dict[str, Any]]:
    """The formula's terms, whose factors are all looked up, and those that are no column."""
    _count_terms(DefaultFormulaParser().get_ast(formula))
    terms, values = Formula(formula), {}
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method is Factor.EvalMethod.PYTHON:
            if factor.expr not in values:
                values[factor.expr] = expressions.value(factor.expr)
            factor.eval_method = Factor.EvalMethod.LOOKUP
    return terms, values


def _evaluate(
    terms: Any, frame: pd.DataFrame, values: Mapping[str, Any], **learnt: Any
) -> tuple[np.ndarray, ModelSpec]:
    spec = ModelSpec(formula=terms, output="numpy", na_action="ignore", **learnt)
    evaluated = spec.get_model_matrix(frame, context=values)
    if evaluated.model_spec.column_names[:1] != ("Intercept",):
        raise InputError("It drops the intercept. Remove the 0 or - 1.")
    return np.asfortranarray(np.asarray(evaluated)[:, 1:], dtype=float), evaluated.model_spec


def _count_terms(node: Any) -> float:
    """At least the number of terms, which is refused if it would take long to list them."""
    if not isinstance(node, ASTNode):
        return 1
    if node.operator.symbol == "+":  # a long sum nests deeper than Python can recurse
        count, rest = 0.0, [node]
        while rest:
            part = rest.pop()
            if isinstance(part, ASTNode) and part.operator.symbol == "+":
                rest += part.args
            else:
                count += _count_terms(part)
    else:
        parts = list(node.args)
        one, other = _count_terms(parts[0]), _count_terms(parts[1]) if parts[1:] else 0
        power = min(int(str(parts[-1])), 30) if str(parts[-1]).isdigit() else 1
        counts = {"*": one * other + one + other, ":": one * other, "**": max(one, 2) ** power}
        count = counts.get(node.operator.symbol, one + other)
    if count > MOST_PRODUCTS:
        raise InputError("It has too many terms to list. Drop its highest interactions.")
    return count


def _check_width(terms: Iterable[Any], values: Mapping[str, Any]) -> None:
    """Count the columns before any is made. A term spans every margin of its categories."""
    spanned: dict[frozenset[str], int] = {}
    widths = {name: _width(value) for name, value in values.items()}
    for term in terms:
        names = {factor.expr for factor in term.factors} & widths.keys()
        check_width(math.prod(widths[name][0] for name in names) - 1, "It", "at least ")
        crossed = [name for name in names if widths[name][1] and widths[name][0] > 1]
        for size in range(len(crossed) + 1):
            for dropped in combinations(crossed, size):
                kept = frozenset(names.difference(dropped))
                spanned[kept] = math.prod(widths[name][0] - (name in crossed) for name in kept)
    check_width(sum(spanned.values()) - 1, "It")


def _width(value: Any) -> tuple[int, bool]:
    """A factor's columns or levels, and whether it is a category."""
    if isinstance(value, dict):
        return len(value), False
    kind = getattr(getattr(value, "__formulaic_metadata__", None), "kind", None)
    if kind is Factor.Kind.CATEGORICAL or getattr(value, "dtype", None) == "category":
        return pd.Series(np.asarray(value)).nunique(), True
    return math.prod(np.shape(value)[1:]), False


def _to_json(state: Any) -> Any:
    if isinstance(state, Mapping):
        return {str(key): _to_json(value) for key, value in state.items()}
    if isinstance(state, np.ndarray):
        return {"array": state.tolist()}
    if isinstance(state, list | tuple):
        return [_to_json(value) for value in state]
    return state.item() if isinstance(state, np.generic) else state


def _from_json(state: Any) -> Any:
    if not isinstance(state, dict):
        return state
    if list(state) == ["array"]:
        return np.array(state["array"])
    return {int(key) if key.isdigit() else key: _from_json(value) for key, value in state.items()}
