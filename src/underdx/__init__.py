"""Correct risk models for underdiagnosis with a hidden Markov model of test histories."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from underdx.released import MovedModules

if TYPE_CHECKING:
    from underdx.api import Analysis, DiagnosticWarning, Inviter, Validation, fit, load
    from underdx.core.errors import FitError, InputError

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "DiagnosticWarning",
    "FitError",
    "InputError",
    "Inviter",
    "Validation",
    "fit",
    "load",
]

sys.meta_path.append(MovedModules())


def __getattr__(name: str) -> Any:
    """Load the API on first use: a rule's environment holds only what that rule imports."""
    if name not in __all__:
        raise AttributeError(f"module 'underdx' has no attribute '{name}'")
    home = "underdx.core.errors" if "Error" in name else "underdx.api"
    return getattr(import_module(home), name)
