"""The config of a whole run: the user's analyses, or the paper's."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from underdx.config.schema import Settings, checked, plain
from underdx.config.study import resolve_study
from underdx.core.errors import InputError
from underdx.core.paths import ROOT

ANALYSES = ("studies", "simulation")
RESERVED_NAMES = ("private", "simulation", "paper")


def paper_config() -> Settings:
    return yaml.safe_load((ROOT / "config" / "config.yaml").read_text(encoding="utf-8"))


def read_config(path: Path) -> Settings:
    """Read here first, because Snakemake does not say where a config file's mistake is."""
    if not path.is_file():
        raise InputError(
            f"There is no {path}. Write a config with `underdx init`, name one with "
            "--configfile, or reproduce the paper with `underdx run --paper`."
        )
    try:
        config = yaml.safe_load(path.read_text(encoding="utf-8"))
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path}{f', line {mark.line + 1},' if mark else ''} is not valid YAML. "
            "Check the brackets and quotes, and indent with spaces."
        ) from error
    return config if isinstance(config, dict) else {}


def refuse_repeated_keys(path: Path) -> None:
    """YAML keeps the last of two equal keys, so a setting or a whole study would go unread."""
    try:
        waiting = [yaml.compose(path.read_bytes(), yaml.SafeLoader)]
    except yaml.YAMLError:  # Snakemake also takes JSON that is indented with tabs
        return
    while waiting:
        node = waiting.pop()
        if not isinstance(node, yaml.MappingNode):
            continue
        lines: dict[str, int] = {}
        for key, value in node.value:
            name, line = str(key.value), key.start_mark.line + 1
            if name in lines:
                raise InputError(
                    f"{path}, line {line}: the key '{name}' is already on line {lines[name]}. "
                    "Join the two, or delete one."
                )
            lines[name] = line
            waiting.append(value)


def resolve(given: Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Settings:
    """The config of a run. ``given`` is Snakemake's, and ``overrides`` its ``--config`` part.

    Analyses in a config file replace the paper's. Anything else adjusts the paper's config.
    """
    given, overrides = plain(given), plain(overrides or {})
    replaced = any(key in given and given[key] != overrides.get(key, ...) for key in ANALYSES)
    for settings, where in ((given, "Config"), (given.get("studies"), "Config key studies")):
        if isinstance(settings, dict) and {"source", "model"} <= settings.keys():
            raise InputError(
                f"{where}: a study's keys go under `studies:` and then a name, like `my_study:`. "
                "Add what is missing, and indent the keys under the name."
            )
    config = checked(given if replaced else _merged(paper_config(), given), "config", "")
    for name, study in config["studies"].items():
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name) or name.lower() in RESERVED_NAMES:
            raise InputError(
                f"Config key studies.{name}: a study's name becomes a folder. Use letters, "
                f"digits, _ and -, and none of {', '.join(RESERVED_NAMES)}."
            )
        if "source" not in study:
            raise InputError(f"Config key studies.{name}: 'source' is missing. Add it.")
        run = {"name": name, "seed": config["seed"], "threshold": config["disclosure"]["threshold"]}
        config["studies"][name] = resolve_study(study, f"studies.{name}", **run)
    return config


def _merged(base: Settings, changes: Settings) -> Settings:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if nested else value
    return merged
