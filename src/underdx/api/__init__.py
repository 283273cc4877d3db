"""The method for notebooks. Its results are exact and row-level: no disclosure control applies."""

from underdx.api.analysis import Analysis, DiagnosticWarning
from underdx.api.fitting import fit
from underdx.api.inviter import Inviter
from underdx.api.loading import load
from underdx.api.validation import Validation

__all__ = ["Analysis", "DiagnosticWarning", "Inviter", "Validation", "fit", "load"]
