"""Clear the lock of a killed run, so that the same command resumes it."""

import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from underdx.core.file_locks import hold
from underdx.workflow.locks import RUNNING, heartbeat, keep, own_beat

SILENCE_SECONDS = 120  # also the most that a file server's clock may be behind this host's


def join_folder(unlock: Callable[[], object]) -> ExitStack:
    """Mark this run as live, after removing Snakemake's locks if no other run or job is."""
    live = ExitStack()
    live.enter_context(heartbeat())  # first, so that two runs that start together see each other
    with ExitStack() as held:
        can_lock = keep(held, hold(RUNNING.with_name("probe")))
        alone = not can_lock or keep(held, hold(RUNNING, exclusive=True, wait=False))
        others = set(RUNNING.parent.glob("host-*")) - {own_beat()}
        if alone and not any(_lives(beat, can_lock) for beat in others):
            unlock()
            for beat in others:
                with suppress(OSError):
                    beat.unlink()
    keep(live, hold(RUNNING))
    return live


def _lives(beat: Path, can_lock: bool) -> bool:
    """Whether the process behind a file still works, given that it holds no lock here."""
    host, _, pid = beat.name.removeprefix("host-").partition("@")
    try:
        heard = beat.stat().st_mtime
    except OSError:
        return False
    if host != socket.gethostname():
        return time.time() - heard < SILENCE_SECONDS
    return not can_lock and pid.isdecimal() and _is_running(int(pid), heard + SILENCE_SECONDS)


def _is_running(pid: int, started_by: float) -> bool:
    """A process that started later has only been given the same number."""
    try:
        process = psutil.Process(pid)
        return process.status() != psutil.STATUS_ZOMBIE and process.create_time() <= started_by
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)
