"""Write each file in envs/ from the imports of the rules that name it.

Versions come from constraints.txt. Rules that share a file must need the same packages, but
for scikit-learn: a file holds that if any of its rules may load it.
"""

import re
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from underdx.core.paths import PACKAGE, ROOT
from underdx.core.sources import closure, needs
from underdx.steps.plan import STEPS

TEMPLATE = """\
# Written by `make envs`.
channels: [conda-forge]
dependencies:
  - python=3.11
"""
# Where conda-forge has another name or only an older version. The builds named keep CUDA out.
ON_CONDA_FORGE = {
    "duckdb": ["python-duckdb=1.5.1"],
    "fonttools": ["fonttools=4.67.0"],
    "lightgbm": ["lightgbm={version}", "liblightgbm={version}=cpu*"],
    "matplotlib": ["matplotlib-base={version}"],
    "numba": ["numba=0.68.0"],
    "pillow": ["pillow=12.3.0"],
    "psycopg": ["psycopg=3.3.3"],
    "pyarrow": ["pyarrow=25.0.0", "libarrow=25.0.0=*cpu"],
    "pyyaml": ["pyyaml=6.0.3"],
    "torch": ["pytorch-cpu={version}"],
}
# What conda-forge lacks, or has only too old, with the requirements that underdx does not share.
# pip adds nothing to these: see workflow/session.py in the package.
FROM_PYPI = {"miceforest": [], "pyreadstat": ["narwhals=2.27.1"]}
# What pandas loads by itself for these calls.
LOADED_BY_PANDAS = {"pyarrow": rb"\.(read|to)_parquet\(", "openpyxl": rb"\.(read|to)_excel\("}
RULE = re.compile(r"^ +conda:\n(.*?)^ +(?:script|shell):\n\s*(\S+)", re.MULTILINE | re.DOTALL)


@cache
def ranges() -> dict[str, SpecifierSet]:
    """The versions that pyproject.toml accepts of each dependency."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return {each.name: each.specifier for each in map(Requirement, project["dependencies"])}


@cache
def pins() -> dict[str, str]:
    """The exact version of each dependency."""
    exact = dict(re.findall(r"(?m)^([\w.-]+)==(\S+)", (ROOT / "constraints.txt").read_text()))
    if unpinned := ranges().keys() - exact.keys():
        raise ValueError(f"Add the exact version of {sorted(unpinned)} to constraints.txt.")
    return {name: exact[name] for name in ranges()}


def imported(*starts: Path) -> set[str]:
    """The distributions that these files import, directly or through underdx."""
    files = closure(starts)
    libraries = {name for file in files for name in needs(file).libraries}
    names = {
        {"yaml": "pyyaml", "PIL": "pillow", "sklearn": "scikit-learn"}.get(name, name.lower())
        for name in libraries
    }
    names -= sys.stdlib_module_names
    if "pandas" in names:
        text = b"".join(file.read_bytes() for file in files)
        names |= {name for name, call in LOADED_BY_PANDAS.items() if re.search(call, text)}
    if unpinned := names - pins().keys():
        raise ValueError(
            f"{starts[-1].name} imports {sorted(unpinned)}. Add that to pyproject.toml."
        )
    return names


@cache
def installs(name: str) -> frozenset[str]:
    """A distribution and those of its requirements that have a pin, which must hold here too."""
    required = map(Requirement, metadata.requires(name) or [])
    always = {
        canonicalize_name(each.name)
        for each in required
        if not each.marker or each.marker.evaluate({"extra": ""})
    }
    return frozenset([name]).union(*map(installs, always & pins().keys()))


def uses() -> Iterator[tuple[str, str, list[Path]]]:
    """Each rule's environment file, a name for the rule, and the files that its job starts from."""
    for rules in sorted((ROOT / "workflow" / "rules").glob("*.smk")):
        for directives, action in RULE.findall(rules.read_text()):
            script = re.search(r"scripts/\w+\.py", action)
            for name in re.findall(r"envs/(\w+\.yaml)", directives):
                files = [ROOT / script[0]] if script else []
                if name == "figures.yaml":  # a figure's module is loaded by its name
                    files += sorted((PACKAGE / "reporting" / "figures").glob("*.py"))
                yield name, script[0] if script else rules.name, files
    for step in STEPS.values():
        for name in (step.environment, *["torch"] * step.refits):
            yield f"{name}.yaml", step.name, [ROOT / "scripts/run_step.py", *step.modules]


def environments() -> dict[str, str]:
    """The text of every environment file, by name."""
    wanted: dict[str, dict[frozenset[str], list[str]]] = defaultdict(lambda: defaultdict(list))
    learning: dict[str, frozenset[str]] = defaultdict(frozenset)
    for name, user, files in uses():
        packages = imported(*files)
        if not name.startswith("torch"):
            packages.discard("torch")  # imported only when the engine asks for it
        if "scikit-learn" in packages:
            packages.remove("scikit-learn")
            learning[name] = installs("scikit-learn")
        wanted[name][frozenset[str]().union(*map(installs, packages))].append(user)
    clashes = [
        f"{name}: {', '.join(users)} need {' '.join(sorted(needed))}"
        for name, kinds in wanted.items()
        for needed, users in kinds.items()
        if len(kinds) > 1
    ]
    if clashes:
        raise ValueError("Give these rules separate environments.\n" + "\n".join(clashes))
    return {name: _text(needed | learning[name]) for name, (needed,) in wanted.items()}


def conda_pins(name: str) -> list[str]:
    specs = ON_CONDA_FORGE.get(name, [f"{name}={{version}}"])
    return [spec.format(version=pins()[name]) for spec in specs]


def _text(packages: frozenset[str]) -> str:
    lines = [
        f"  - {pin}" for name in sorted(packages - FROM_PYPI.keys()) for pin in conda_pins(name)
    ]
    if by_pip := sorted(packages & FROM_PYPI.keys()):
        lines += [f"  - {pin}" for name in by_pip for pin in FROM_PYPI[name]]
        lines += ["  - pip", "  - pip:", *(f"      - {name}=={pins()[name]}" for name in by_pip)]
    return TEMPLATE + "".join(f"{line}\n" for line in lines)


if __name__ == "__main__":
    texts = environments()
    for path in (ROOT / "envs").glob("*.yaml"):
        if path.name not in texts:
            path.unlink()
    for name, text in texts.items():
        (ROOT / "envs" / name).write_text(text)
