"""Start a local run's jobs from one process that has already imported their libraries.

Imports cost a job one to three seconds, which is more than most jobs of a small study need for
their work. So a script hands itself to a server, which forks a process to run it. The script's
own process waits, and ends with the same status.

This is only a short cut. Without a server of its own Python, as on a cluster or in a conda
environment, a script runs as it is. Forking after these imports is safe only on Linux.
"""

import atexit
import gc
import hashlib
import json
import os
import re
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from underdx.core.paths import PACKAGE

FOLDER = "UNDERDX_WARM_FOLDER"  # holds the socket, and is open to its owner alone
SWITCH = "UNDERDX_WARM_START"  # 0 turns this off
# A threaded BLAS sums in an order that depends on the thread count, and results must not.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "GOTO_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)
# Loaded while no job waits. A script's own imports are loaded when it arrives.
AHEAD = (
    "pandas",
    "pyarrow.parquet",
    "underdx.reporting.figures.files",
    "matplotlib.backends.backend_pdf",
    "underdx.hmm.engines.compiled",
    "numba.np.arraymath",
)


def start() -> None:
    """Start the server for this process's jobs, unless it has one. It ends with this process."""
    if sys.platform != "linux" or os.environ.get(SWITCH) == "0" or FOLDER in os.environ:
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        os.environ[FOLDER] = tempfile.mkdtemp(prefix="underdx-")
        atexit.register(shutil.rmtree, os.environ[FOLDER], ignore_errors=True)
        listener.bind(_address())
        listener.listen(1024)
        code = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
        server = subprocess.Popen(
            [sys.executable, "-c", code, str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=os.environ | ONE_THREAD,
        )
        atexit.register(server.kill)


def hand_over(step: str | None = None) -> None:
    """Let the server run this script, and exit as it did. Return if there is no server.

    The server first loads the script's imports, and the module of ``step``.
    """
    if FOLDER not in os.environ:
        return
    with socket.socket(socket.AF_UNIX) as server, server.makefile("rb") as answer:
        try:
            server.connect(_address())
            request = [str(Path(sys.argv[0]).resolve()), str(Path.cwd()), dict(os.environ), step]
            server.sendall(json.dumps(request).encode() + b"\n")
            if not answer.readline():  # the job's process says that it has begun
                return
        except OSError:
            return
        status = 128 + signal.SIGKILL  # if it says no more, as when memory runs out
        with suppress(OSError, ValueError):
            status = int(answer.readline())
    os._exit(status)


def serve() -> None:
    listener, ahead = socket.socket(fileno=int(sys.argv[1])), list(AHEAD)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # nothing waits for a job's process
    gc.disable()  # imports make many objects and little garbage
    while True:
        ready = select.select([sys.stdin, listener], [], [], 0 if ahead else None)[0]
        if sys.stdin in ready:  # the run has ended, or was killed
            return shutil.rmtree(os.environ[FOLDER], ignore_errors=True)
        if not ready:
            with suppress(Exception):
                import_module(ahead.pop(0))
            continue
        # After an error the script runs by itself, and so reports it.
        with suppress(Exception), listener.accept()[0] as client:
            with client.makefile("rb") as request:
                script, folder, environment, step = json.loads(request.readline())
            for module in re.findall(r"(?m)^from (underdx\S+)", Path(script).read_text("utf-8")):
                import_module(module)
            if step:
                import_module(f"underdx.steps.{step}")
            if os.fork() == 0:
                listener.close()
                _run(client, script, folder, environment)


def _run(client: socket.socket, script: str, folder: str, environment: dict[str, str]) -> NoReturn:
    def end_with_client() -> None:
        with suppress(OSError):
            client.recv(1)
        os._exit(1)

    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        client.sendall(b"\n")
        threading.Thread(target=end_with_client, daemon=True).start()
        runpy.run_path(script, run_name="__main__")
        status = 0
    except SystemExit as stop:
        status = int(stop.code or 0)
    finally:
        with suppress(OSError):
            client.sendall(b"%d\n" % status)
        os._exit(status)


def _address() -> str:
    """It names this Python and this copy of underdx, so that no other finds the server."""
    name = hashlib.sha256(repr((sys.prefix, PACKAGE)).encode()).hexdigest()[:12]
    return str(Path(os.environ[FOLDER], name))
