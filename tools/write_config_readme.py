"""Write config/README.md from the schemas in workflow/schemas."""

from collections.abc import Iterator

import yaml

from underdx.config.schema import Settings, load_schema
from underdx.core.paths import ROOT

README = ROOT / "config" / "README.md"
INTRODUCTION = """\
# Config keys

<!-- Written by `make docs` from workflow/schemas. -->

This page lists every setting. The [tutorial](../docs/tutorial.md) explains the few that most
studies need, and [example.yaml](example.yaml) is a commented study to start from.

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


def readme() -> str:
    study = load_schema("study")
    kinds = study["properties"]["source"]["properties"]["kind"]["enum"]
    sections = {
        "Top level": load_schema("config"),
        "`studies.<name>`": study,
        "`studies.<name>.model`": load_schema("model"),
        **{f"`studies.<name>.source`, kind `{k}`": load_schema(f"source_{k}") for k in kinds},
        "`simulation`": load_schema("simulation"),
    }
    heading = "| Key | Default | Meaning |\n|---|---|---|\n"
    tables = (f"\n## {title}\n\n{heading}{''.join(_rows(s))}" for title, s in sections.items())
    return INTRODUCTION + "".join(tables)


def _rows(schema: Settings, prefix: str = "") -> Iterator[str]:
    for key, part in schema.get("properties", {}).items():
        nested = list(_rows(part, f"{prefix}{key}."))
        for holder, mark in (("additionalProperties", ".<name>."), ("items", "[].")):
            if isinstance(part.get(holder), dict):
                nested += _rows(part[holder], f"{prefix}{key}{mark}")
        if part.get("description") or not (nested or prefix):
            required = key in schema.get("required", ())
            yield f"| `{prefix}{key}` | {_default(part, required)} | {_meaning(part)} |\n"
        if key not in OWN_SECTION:
            yield from nested


def _default(part: Settings, required: bool) -> str:
    if part.get("default", {}) in ({}, [], None):
        return "required" if required else ""
    return _code(part["default"])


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
