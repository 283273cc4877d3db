"""Run one rule's script."""

import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from underdx.errors import UnderdxError

Job = Any  # Snakemake's object: input, output, params, wildcards, threads, log


def run(main: Callable[[Job], None]) -> None:
    """Call ``main`` with the job, sending all that it prints to the rule's log."""
    job = sys.modules["__main__"].snakemake
    with Path(job.log[0]).open("w") as log, redirect_stdout(log), redirect_stderr(log):
        try:
            main(job)
        except UnderdxError as error:
            sys.exit(str(error))
        except Exception:
            traceback.print_exc()
            raise
