"""Which of underdx's files a script depends on, read from its import statements.

Snakemake notices an edited script but not an edited library. Each rule therefore carries
`code_hash` of its script as a param.
"""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from underdx.core.paths import PACKAGE, files_under

# Patterns read the package in a tenth of the time that parsing it would add to every command.
_IMPORT = re.compile(r"^ *(?:import ([\w.]+)|from ([\w.]+) import (\([^)]*\)|.*))", re.MULTILINE)
_ONLY_FOR_TYPES = re.compile(r"^if TYPE_CHECKING:\n(?: .*\n|\n)*", re.MULTILINE)


@dataclass(frozen=True)
class Needs:
    """What one file asks for directly."""

    modules: frozenset[Path]
    data: frozenset[Path]  # templates and styles beside the module, which it names
    libraries: frozenset[str]  # top-level names of imports from outside the package


@cache
def code_hash(*starts: Path, package: Path = PACKAGE) -> str:
    """A digest of the files and all that they import, wherever the package is installed."""
    modules = closure(starts, package)
    files = modules.union(*(needs(module, package).data for module in modules))
    digests = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def closure(starts: Iterable[Path], package: Path = PACKAGE) -> set[Path]:
    """The files and every module of the package that they import, directly or not."""
    found: set[Path] = set()
    waiting = list(starts)
    while waiting:
        file = waiting.pop()
        if file not in found:
            found.add(file)
            waiting.extend(needs(file, package).modules)
    return found


@cache
def needs(file: Path, package: Path = PACKAGE) -> Needs:
    # The package's __init__ loads the Python API on demand, which no rule asks for.
    text = "" if file.name == "__init__.py" else file.read_text(encoding="utf-8")
    modules, libraries = set(), set()
    for whole, source, names in _IMPORT.findall(_ONLY_FOR_TYPES.sub("", text)):
        for name in [whole] if whole else [f"{source}.{n}" for n in re.findall(r"\w+", names)]:
            top, *parts = name.split(".")
            if top != package.name:
                libraries.add(top)
            elif module := _module(package, tuple(parts)):
                modules.add(module)
    named = [
        path
        for path in _data_in(file.parent)
        if re.search(rf"""["']{re.escape(path.name)}["'/]""", text)
    ]
    data = frozenset(each for path in named for each in files_under(path))
    return Needs(frozenset(modules), data, frozenset(libraries))


@cache
def _module(package: Path, parts: tuple[str, ...]) -> Path | None:
    """The file that defines a dotted name, whose last part may be a module or a name in one."""
    for length in (len(parts), len(parts) - 1):
        path = package.joinpath(*parts[:length])
        for candidate in (path.with_name(f"{path.name}.py"), path / "__init__.py"):
            if candidate.is_file():
                return candidate
    return None


@cache
def _data_in(folder: Path) -> list[Path]:
    return list(filter(_is_data, folder.iterdir()))


def _is_data(path: Path) -> bool:
    if path.is_dir():
        return path.name not in ("bundle", "__pycache__") and not (path / "__init__.py").exists()
    return path.suffix not in (".py", ".typed")
