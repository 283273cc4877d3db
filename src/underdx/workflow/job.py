"""Run one rule's script.

A script imports this module before any other (ruff sorts it first), because threads and the
search path have to be settled before a numerical library loads.
"""

import gc
import os
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from underdx.core import progress
from underdx.workflow import failures, fingerprints, locks, warm_start
from underdx.workflow.usage import write_usage

Job = Any  # Snakemake's object: input, output, params, wildcards, threads, log

HOST_PREFIX = "UNDERDX_HOST_PREFIX"  # the environment that Snakemake itself runs in


def run(main: Callable[[Job], None]) -> None:
    """Call ``main`` with the job, sending all that it prints to the rule's log."""
    job = sys.modules["__main__"].snakemake
    gc.freeze()  # what the imports made lasts until the end, so no collection need visit it
    gc.enable()
    progress.in_job = True
    with locks.mark_live():  # a job can outlive a killed Snakemake
        status = _attempt(main, job)
    if status:
        sys.stdout = sys.stderr = None  # on a full disk, flushing them would change the status
        sys.exit(status)


def _attempt(main: Callable[[Job], None], job: Job) -> int:
    try:
        _redirect_output(Path(job.log[0]))
        began = time.monotonic()
        with fingerprints.recording(job):
            main(job)
        write_usage(Path(job.log[0]), time.monotonic() - began)
    except Exception as error:
        message = failures.explain(error)
        with suppress(OSError):
            if message is None:
                traceback.print_exc()
            print(f"\n{failures.MARK}{message or _unexpected(error, job)}", flush=True)
        return failures.DISK_FULL_STATUS if message == failures.DISK_FULL else 1
    return 0


def _unexpected(error: Exception, job: Job) -> str:
    return (
        f"The step {job.rule} met an error that underdx does not expect "
        f"({type(error).__name__}: {error}). The traceback is in {job.log[0]}."
    )


def _redirect_output(log: Path) -> None:
    """By file descriptor, so that compiled libraries write to the log as well."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("wb") as file:
        for stream in (sys.stdout, sys.stderr):
            stream.reconfigure(encoding="utf-8", errors="replace", line_buffering=True)  # type: ignore[union-attr]
            os.dup2(file.fileno(), stream.fileno())


def _forget_host_packages() -> None:
    """In a rule's own environment, search nowhere else.

    Snakemake appends its own search path, and Python puts what `pip install --user` installed
    ahead of the environment. Snakemake and underdx are loaded by now, and find their own modules.
    """
    if os.environ.get(HOST_PREFIX, sys.prefix) != sys.prefix:
        own = {Path(sys.prefix), Path(sys.base_prefix)}
        sys.path[:] = [path for path in sys.path if own.intersection(Path(path).parents)]


_job: Job = getattr(sys.modules["__main__"], "snakemake", None)
if hasattr(_job, "rule"):
    os.environ.update(warm_start.ONE_THREAD, NUMBA_NUM_THREADS=str(_job.threads))
    warm_start.hand_over(getattr(getattr(_job, "params", None), "step", None))
    gc.disable()  # until `run`, as imports make many objects and little garbage
    _forget_host_packages()
