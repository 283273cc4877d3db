"""Modules that a release offered under another name. A program that imports them still works."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "underdx.cohort.build": "underdx.api.parts",
    "underdx.design": "underdx.regression.design",
    "underdx.errors": "underdx.core.errors",
    "underdx.layout": "underdx.core.paths",
    "underdx.notices": "underdx.core.notices",
    "underdx.prediction.analysis": "underdx.api.parts",
}


class MovedModules:
    """Answers an import of an old name with the module itself, and loads nothing before then."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
