"""Write config/README.md from the schemas in workflow/schemas."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import yaml

from underdx.config.schema import Settings, load_schema
from underdx.core.paths import ROOT

README = ROOT / "config" / "README.md"
INTRODUCTION = """\
# Config keys

<!-- Written by `make docs` from workflow/schemas. -->

The [tutorial](../docs/tutorial.md) explains the few keys that most studies need, and
[example.yaml](example.yaml) is a commented study to start from.

A dot in a key means nesting, so `missing.iterations` is written `missing: {iterations: 3}`.
Relative paths start at the working directory. An unknown key stops the run.

With no config of your own, `snakemake` reads [config.yaml](config.yaml) and reproduces the paper.
A file given with `--configfile` replaces the paper's analyses if it has `studies` or `simulation`.
Otherwise it only adjusts them. Anything given with `--config` adjusts the config in use:

```sh
snakemake --cores 4 --config seed=2 'studies={ckd: {bootstraps: 200}}'
```
"""
OWN_SECTION = ("studies", "simulation", "source", "model")


class Row(NamedTuple):
    prefix: str
    key: str
    default: str
    meaning: str


def readme() -> str:
    study = load_schema("study")
    sections = [
        _table("Top level", _rows(load_schema("config"))),
        _table("`studies.<name>`", _rows(study)),
        _table("`studies.<name>.model`", _rows(load_schema("model"))),
        *_sources(study["properties"]["source"]["properties"]["kind"]["enum"]),
        _table("`simulation`", _rows(load_schema("simulation"))),
    ]
    return INTRODUCTION + "".join(sections)


def _sources(kinds: list[str]) -> Iterator[str]:
    """A key that means the same as in the first kind of source is described only there."""
    described: set[tuple[str, ...]] = set()
    for kind in kinds:
        rows = [row for row in _rows(load_schema(f"source_{kind}")) if row.key != "kind"]
        own = [row for row in rows if row[1:] not in described]
        yield _table(f"`studies.<name>.source`, kind `{kind}`", own)
        if shared := [f"`{row.prefix}{row.key}`" for row in rows if row not in own]:
            yield f"\nIt also takes {', '.join(shared)}, as `{kinds[0]}` does.\n"
        described = described or {row[1:] for row in rows}


def _table(title: str, rows: Iterable[Row]) -> str:
    """Neighbouring keys with one meaning share a row."""
    text = f"\n## {title}\n\n| Key | Default | Meaning |\n|---|---|---|\n"
    for (default, meaning), alike in groupby(rows, lambda row: (row.default, row.meaning)):
        keys = ", ".join(f"`{row.prefix}{row.key}`" for row in alike)
        text += f"| {keys} | {default} | {meaning} |\n"
    return text


def _rows(schema: Settings, prefix: str = "") -> Iterator[Row]:
    for key, part in schema.get("properties", {}).items():
        nested = [] if _one_row(part) else list(_rows(part, f"{prefix}{key}."))
        for holder, mark in (("additionalProperties", ".<name>."), ("items", "[].")):
            if isinstance(part.get(holder), dict):
                nested += _rows(part[holder], f"{prefix}{key}{mark}")
        if part.get("description") or not (nested or prefix):
            required = key in schema.get("required", ())
            yield Row(prefix, key, _default(part, required), _meaning(part))
        if key not in OWN_SECTION:
            yield from nested


def _one_row(part: Settings) -> bool:
    """Whether a mapping's own row shows all its keys: in its meaning, or as default numbers."""
    meaning = part.get("description") or ""
    return bool(meaning) and all(
        f"`{key}`" in meaning or (inner.get("type") == "number" and "default" in inner)
        for key, inner in part.get("properties", {}).items()
    )


def _default(part: Settings, required: bool) -> str:
    inner = part.get("properties", {}) if _one_row(part) else {}
    defaults = {key: each["default"] for key, each in inner.items() if "default" in each}
    default = defaults or part.get("default")
    if default in ({}, [], None):
        return "required" if required else ""
    return _code(default)


def _meaning(part: Settings) -> str:
    text = " ".join(part.get("description", "").split())
    values = part.get("enum", [part["const"]] if "const" in part else [])
    if any(f"`{value}`" not in text for value in values):
        text = f"{text} Values: {', '.join(map(_code, values))}.".strip()
    return text.replace("|", r"\|")


def _code(value: object) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=10_000)
    return f"`{text.strip()[1:-1]}`"


if __name__ == "__main__":
    README.write_text(readme(), encoding="utf-8")
