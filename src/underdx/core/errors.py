"""Errors whose message is all that the user needs: the cause, then the fix."""


class UnderdxError(Exception):
    """Shown without a traceback."""


class InputError(UnderdxError, ValueError):
    """A file, a table or a config key cannot be used as it is."""


class DiagnosticWarning(UserWarning):
    """Something that the report of a workflow run would list among its warnings."""


class FitError(UnderdxError, RuntimeError):
    """A model did not converge, so there is no result."""
