"""Data moves one way, and imports never point forward along it."""

import subprocess
import sys
from graphlib import TopologicalSorter

from underdx.core.paths import PACKAGE
from underdx.core.sources import needs

ORDER = [
    "released.py",
    "core",
    "regression",
    "config",
    "records",
    "cohort",
    "hmm",
    "prediction",
    "invitation",
    "simulation",
    "reporting",
    "steps",
    "workflow",
    "api",
    "cli.py",
    "__init__.py",
]
IMPORTS = {file: needs(file).modules for file in PACKAGE.rglob("*.py")}


def place(file):
    return ORDER.index(file.relative_to(PACKAGE).parts[0].replace("api.py", "api"))


def test_a_package_imports_only_from_those_before_it():
    forward = [
        f"{file.relative_to(PACKAGE)} imports {module.relative_to(PACKAGE)}"
        for file, modules in IMPORTS.items()
        for module in modules - {PACKAGE / "__init__.py"}  # for the version
        if place(module) > place(file)
    ]
    assert forward == []


def test_no_modules_import_each_other_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(IMPORTS)


def test_released_names_still_import():
    from underdx.errors import InputError
    from underdx.layout import ROOT

    import underdx

    assert (ROOT / "workflow" / "Snakefile").is_file()
    assert InputError is underdx.InputError


def test_check_loads_nothing_that_draws(tmp_path):
    program = (
        "import sys; from underdx import cli\n"
        "cli.main(['init', '.']); cli.main(['check'])\n"
        "print('Loaded:', *{'pandas', 'seaborn', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("Loaded: pandas\n")
