"""No key of any schema can be misspelt without an error that names it."""

import copy

import pytest

from underdx.config.run import resolve
from underdx.config.schema import SCHEMAS, load_schema
from underdx.core.errors import InputError
from underdx.simulation.scenarios import resolve_scenarios

STUDY = {"model": {"onset": "age", "testing": "age"}, "reference": {"age": 50}}
SOURCES = {
    "tables": {"people": "p.csv", "events": "e.csv"},
    "omop": {"cdm": "cdm"},
    "ukb": dict.fromkeys(("participants", "gp_clinical", "gp_registrations", "withdrawals"), "a"),
    "ukb_standin": {},
}


def keys_of(schema, path=()):
    """The path of every key. A name of the user's choice is `early`."""
    if not isinstance(schema, dict):
        return
    for key in schema.get("propertyNames", {}).get("enum", ()):
        yield (*path, key)
    for key, part in schema.get("properties", {}).items():
        yield (*path, key)
        yield from keys_of(part, (*path, key))
    yield from keys_of(schema.get("additionalProperties"), (*path, "early"))


def accepted(config, paths):
    for *parents, key in paths:
        changed = node = copy.deepcopy(config)
        for parent in parents:
            node = node.setdefault(parent, {})
        node[wrong := f"{key}x"] = node.pop(key, 1)
        try:
            resolve_scenarios(resolve(changed).get("simulation", {"scenarios": {"a": {}}}))
        except InputError as error:
            if f"'{wrong}'" in str(error):
                continue
        yield ".".join([*parents, wrong])


def test_the_keys_of_a_config():
    paths = list(keys_of(load_schema("config")))
    assert len(paths) > 100
    config = {"studies": {"early": STUDY | {"source": {"kind": "ukb_standin"}}}}
    assert list(accepted(config, paths)) == []


@pytest.mark.parametrize("file", sorted(SCHEMAS.glob("source_*")), ids=lambda file: file.name)
def test_the_keys_of_a_source(file):
    kind = file.name.removeprefix("source_").removesuffix(".schema.yaml")
    config = {"studies": {"early": STUDY | {"source": {"kind": kind, **SOURCES[kind]}}}}
    resolve(config)
    paths = keys_of(load_schema(f"source_{kind}"), ("studies", "early", "source"))
    assert list(accepted(config, paths)) == []
