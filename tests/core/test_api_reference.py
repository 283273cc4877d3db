"""The signatures and docstrings, from which editors and the manual take their reference."""

import inspect
import json
import re
from typing import Literal, get_args, get_origin

import pytest

import underdx
from underdx.api.fitting import _study
from underdx.config.schema import load_schema
from underdx.config.settings import Study
from underdx.hmm import fitting
from underdx.hmm.model import FittedModel
from underdx.prediction.scoring import predict
from underdx.reporting.tables import read_table
from underdx.simulation.example import example_frames
from underdx.steps.plan import STEPS

KEYS = load_schema("study")["properties"] | load_schema("model")["properties"]
METHODS = inspect.getmembers(underdx.Analysis, inspect.isfunction)
PUBLIC = [method for name, method in METHODS if not name.startswith("_")]
PUBLIC += [underdx.fit, underdx.load, predict, FittedModel.save, FittedModel.load, fitting.fit]
PUBLIC += [example_frames, read_table, underdx.Inviter.invite, underdx.Inviter.load]


def described(function):
    section = re.search(r"(?s)Parameters\n-+\n(.*?)(\n\n|$)", inspect.getdoc(function))
    return dict(re.findall(r"(?m)^\**(\w+)((?:\n    .*)+)", section[1])) if section else {}


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__qualname__)
def test_every_parameter_and_result_is_typed_and_described(function):
    signature = inspect.signature(function)
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    assert list(described(function)) == [each.name for each in parameters]
    assert all(each.annotation is not each.empty for each in parameters)
    assert ("Returns\n" in function.__doc__) == (signature.return_annotation != "None")


def test_fit_has_a_keyword_for_each_config_key_with_its_choices_and_default():
    parameters, words = inspect.signature(underdx.fit).parameters, described(underdx.fit)
    assert parameters.keys() - {"people", "events", "seed", "threads", "misspelt"} == KEYS.keys()
    for name, key in KEYS.items():
        assert parameters[name].default is None, name  # or auto could not choose it
        if "enum" in key:
            (choices,) = (
                t for t in get_args(parameters[name].annotation) if get_origin(t) is Literal
            )
            assert list(get_args(choices)) == key["enum"]
        if (default := key.get("default")) not in (None, [], {}):
            shown = re.escape(str(default) if isinstance(default, bool) else json.dumps(default))
            assert re.search(rf"Default: `*{shown}`*[.,](?!\d)", words[name]), name
        if name in ("missing", "invitations", "sensitivity_analysis"):
            assert re.findall(r"``(\w+)``", words[name]) == list(key["properties"])


def test_the_type_of_a_study_has_each_config_key_and_some_step_gets_each():
    added = {"name", "seed", "threshold", "covariates", "definition", "marked", "fit_reference"}
    added |= {"reading", "missing_values", "censoring_key"}
    assert Study.__annotations__.keys() - added == load_schema("study")["properties"].keys()
    used = {key.partition(".")[0] for step in STEPS.values() for key in step.settings}
    assert Study.__annotations__.keys() ^ used == {
        "marked",
        "source",
        "title",
        "labels",
        "name",
        "definition",
    }


def test_auto_chooses_only_what_was_not_passed():
    model = {"onset": "x", "testing": "x", "structure": "auto", "classes": 2, "hazard": "spline"}
    given = {"model": model, "reference": {"x": 1}, "tied": False, "hazard": "weibull"}
    found = _study(given | {"misspelt": {}})["model"]
    assert (found["tied"], found["classes"], found["hazard"]) == (False, 2, "weibull")
    left_out = set(KEYS["choose"]["items"]["enum"]) - set(found["choose"])
    assert left_out == {"tied", "classes", "hazard"}


@pytest.mark.parametrize("meant", ["intervals", "hazard", "onset", "reference"])
def test_a_misspelt_keyword_is_told_the_right_one(meant):
    given = {"onset": "x", "testing": "x", "reference": {"x": 1}}
    with pytest.raises(underdx.InputError, match=f"Did you mean '{meant}'"):
        underdx.fit(None, None, **{meant[:-1]: given.pop(meant, 5)}, **given)
