"""Correct risk models for underdiagnosis with a hidden Markov model of test histories."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from underdx.api import Analysis, fit
    from underdx.errors import FitError, InputError

__version__ = "0.1.0"
__all__ = ["Analysis", "FitError", "InputError", "fit"]


def __getattr__(name: str) -> Any:
    """Load the API on first use: a rule's environment holds only what that rule imports."""
    if name not in __all__:
        raise AttributeError(f"module 'underdx' has no attribute '{name}'")
    return getattr(import_module("underdx.errors" if "Error" in name else "underdx.api"), name)
