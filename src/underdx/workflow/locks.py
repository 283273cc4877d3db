"""Tell a killed run from a live one, so that the same command resumes it.

Snakemake's lock is a file that outlives a killed run. Here every live run and job also holds a
lock of the operating system, which ends with the process.
"""

import shutil
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

try:
    import fcntl
except ImportError:  # Windows, where only the Python API runs
    fcntl = None  # type: ignore[assignment]

STATE = Path(".snakemake")
RUNNING = STATE / "underdx" / "running"
HEARTBEAT_SECONDS = 10
SILENCE_SECONDS = 120


def hold(path: Path, exclusive: bool = False, wait: bool = True) -> IO[str] | None:
    """An open file that holds the lock until closed, or None if the lock cannot be had."""
    if fcntl is None:
        return None
    file = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+")
        kind = fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH
        fcntl.flock(file, kind if wait else kind | fcntl.LOCK_NB)
    except OSError:
        if file:
            file.close()
        return None
    return file


def join_folder() -> IO[str] | None:
    """Mark this run as live, after removing Snakemake's locks if no other run or job is."""
    if alone := hold(RUNNING, exclusive=True, wait=False):
        with alone:
            if not _heard_from_another_host():
                shutil.rmtree(STATE / "locks", ignore_errors=True)
    return hold(RUNNING)


def start_heartbeat() -> None:
    """Show other hosts that this run lives: some cluster file systems lock on one host only."""
    beat = RUNNING.with_name(f"host-{socket.gethostname()}").resolve()

    def keep_beating() -> None:
        while True:
            with suppress(OSError):
                beat.touch()
            time.sleep(HEARTBEAT_SECONDS)

    threading.Thread(target=keep_beating, daemon=True).start()


def _heard_from_another_host() -> bool:
    return any(
        time.time() - beat.stat().st_mtime < SILENCE_SECONDS
        for beat in RUNNING.parent.glob("host-*")
        if beat.name != f"host-{socket.gethostname()}"
    )
