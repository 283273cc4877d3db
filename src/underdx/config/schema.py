"""Check settings against a schema and fill in the defaults.

A schema's ``$ref`` is the name of another file in workflow/schemas.
"""

import copy
import json
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import yaml

from underdx.config.mistakes import explain
from underdx.core.errors import InputError
from underdx.core.paths import ROOT

Settings = dict[str, Any]
SCHEMAS = ROOT / "workflow" / "schemas"
_PASSWORD = re.compile(r'(?i)"cdm": "[^"]*(://[^/"]*:.[^"]*@|password\s*=)')


@cache
def load_schema(name: str) -> Settings:
    def inline(node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            rest = {key: value for key, value in node.items() if key != "$ref"}
            return load_schema(node["$ref"].removesuffix(".schema.yaml")) | inline(rest)
        return {key: inline(value) for key, value in node.items()}

    text = (SCHEMAS / f"{name}.schema.yaml").read_text(encoding="utf-8")
    return inline(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def checked(given: Mapping[str, Any], schema_name: str, where: str) -> Settings:
    """A copy of ``given`` with the schema's defaults, or an error that names the key."""
    import jsonschema  # slow to load, and most jobs are handed settings that are already checked

    schema = load_schema(schema_name)
    settings = plain(given)
    if _PASSWORD.search(json.dumps(settings)):  # first, as the other messages quote values
        raise InputError(
            "Config key source.cdm: it holds a password, and a config is copied into logs. Take "
            "it out, and put it in PGPASSWORD or ~/.pgpass."
        )
    _fill(settings, schema)
    errors = list(jsonschema.Draft202012Validator(schema).iter_errors(settings))
    if errors:
        # A misspelt key is also a missing one, and the spelling is the more useful news.
        error = min(errors, key=lambda e: not _is_about_a_name(e))
        key = ".".join(filter(None, (where, *map(str, error.absolute_path))))
        raise InputError(f"{f'Config key {key}' if key else 'Config'}: {explain(error)}")
    return settings


def _is_about_a_name(error: Any) -> bool:
    return error.validator == "additionalProperties" or "propertyNames" in error.schema_path


def plain(settings: Mapping[str, Any]) -> Settings:
    """A deep copy with text keys, as a stored config would have."""
    return json.loads(json.dumps(settings, default=lambda v: getattr(v, "item", v.__str__)()))


def _fill(settings: Any, schema: Any) -> None:
    if not isinstance(settings, dict) or not isinstance(schema, dict):
        return
    properties = schema.get("properties", {})
    _leave_open(settings, properties)
    for key, part in properties.items():
        if "default" in part:
            settings.setdefault(key, copy.deepcopy(part["default"]))
    for key, value in settings.items():
        part = properties.get(key, schema.get("additionalProperties"))
        if isinstance(part, dict) and isinstance(value, str):
            settings[key] = _scalar(value, part)
        elif isinstance(part, dict) and part.get("type") == "integer" and isinstance(value, float):
            settings[key] = int(value) if value.is_integer() else value
        elif isinstance(part, dict) and part.get("type") == "string" and str(value) in ("1", "1.0"):
            settings[key] = "1"  # the formula with no covariate, unquoted
        _fill(value, part)


def _leave_open(settings: Settings, properties: Settings) -> None:
    """The defaults under ``structure: auto``, and the keys that it may choose: those not set."""
    if "choose" in properties and settings.get("structure") == "auto":
        choices = properties["choose"]["items"]["enum"]
        settings.setdefault("choose", [key for key in choices if key not in settings])
        settings.setdefault("timing", "exact")
        settings.setdefault("starts", 1)  # each structure starts from its neighbour's estimates
    model = settings.get("model")
    if "model" in properties and isinstance(model, dict) and model.get("structure") == "auto":
        # A washout drops tests because of a later diagnosis, which would pass for a schedule.
        settings.setdefault("washout_months", 0)
        if isinstance(grid := settings.setdefault("sensitivity_analysis", {}), dict):
            grid.setdefault("death_ratio", [2, 4])
            grid.setdefault("progression_ratio", [0.5, 1, 2])


def _scalar(text: str, schema: Mapping[str, Any]) -> Any:
    """Snakemake leaves the values nested in a ``--config`` mapping as text."""
    if schema.get("type") not in ("integer", "number", "boolean"):
        return text
    try:
        return json.loads(text.lower())
    except ValueError:
        return text
