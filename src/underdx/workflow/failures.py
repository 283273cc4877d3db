"""Carry the reason for a failure from a job, on whichever node, to the terminal."""

import errno
import os
import re
from collections.abc import Iterator
from pathlib import Path

from underdx.core.errors import InputError, UnderdxError

MARK = "underdx stopped: "  # begins the end of a failed job's log
DISK_FULL_STATUS = errno.ENOSPC  # a job's exit status, as its log may not fit on the disk
DISK_FULL = (
    "The disk is full, or your quota is used up. Free some space and run the same command again: "
    "finished steps are kept."
)
OUT_OF_MEMORY = (
    "A step ran out of memory. Run the same command with fewer --cores, or on a larger machine: "
    "finished steps are kept."
)
KILLED = (
    "A step was killed, most likely because memory ran out. Run the same command with fewer "
    "--cores, or on a larger machine: finished steps are kept."
)
KILLED_STATUSES = (-9, 128 + 9)  # by SIGKILL, as Python and as a shell report it
REFUSED = (errno.EACCES, errno.EPERM, errno.EROFS)
NO_OPENMP = (
    "LightGBM, which imputes missing values, cannot find the OpenMP library. On macOS, run "
    "`brew install libomp`. On Debian or Ubuntu, install libgomp1."
)


def explain(error: BaseException | None) -> str | None:
    """The plain message for an error that the user can mend, or None for any other."""
    causes = list(_causes(error))
    # DuckDB and Arrow report a full disk only in words.
    words = ("No space left on device", "Disk quota exceeded")
    if any(word in str(cause) for cause in causes for word in words):
        return DISK_FULL
    for cause in causes:
        if getattr(cause, "returncode", None) == DISK_FULL_STATUS:
            return DISK_FULL
        if getattr(cause, "returncode", None) in KILLED_STATUSES:
            return KILLED
        if isinstance(cause, UnderdxError):
            return str(cause)
        if isinstance(cause, MemoryError):
            return OUT_OF_MEMORY
        if isinstance(cause, OSError) and re.search(r"libomp\.dylib|libgomp\.so", str(cause)):
            return NO_OPENMP
        if isinstance(cause, OSError) and cause.errno in REFUSED and cause.filename:
            return (
                f"Cannot use {os.path.abspath(cause.filename)} ({cause.strerror}). Ask for "  # noqa: PTH100
                "permission, or work in a folder that you can write to with --directory FOLDER."
            )
    return None


def require_writable(*parts: str | Path) -> None:
    """Refuse a folder that cannot be written to, or made."""
    folder = Path(*parts).absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    if not os.access(nearest, os.W_OK):
        raise InputError(
            f"Cannot write to {nearest}, which is read-only for you. Ask for permission, or "
            "work in another folder with --directory FOLDER."
        )


def reason_in(log: Path) -> str | None:
    """The message that a failed job left in its log."""
    try:
        text = "\n" + log.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None
    return text.partition(f"\n{MARK}")[2].strip() or None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
