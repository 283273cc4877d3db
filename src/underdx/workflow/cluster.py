"""Say why Slurm ended a job. A job that is killed cannot say so itself."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from underdx.workflow.failures import reason_in
from underdx.workflow.fingerprints import Fingerprint, path_for

# The job's state, or what slurmstepd writes in its log. A kill of one process leaves it FAILED.
MEMORY = re.compile(r"OUT_OF_MEMORY|oom[-_]kill|Out Of Memory|[Ee]xceeded (\w+ )?memory limit")
TIME = re.compile(r"'TIMEOUT'|DUE TO TIME LIMIT")
KILLED = re.compile(r"SIGKILL|exit status 137|\bKilled\b")
REFUSED = re.compile(r"sbatch failed. The error message was '(.*?)'\.\n", re.DOTALL)
RESUME = "Finished submissions are kept."


class Submissions:
    """Listens to the executor, because Snakemake's `GroupJob.log_error` drops its message."""

    def __init__(self, executor: Any) -> None:
        self.failed: dict[Any, str] = {}
        report = executor.report_job_error

        def listen(submitted: Any, msg: str | None = None, **details: Any) -> None:
            self.failed.pop(submitted.job, None)  # only the last attempt counts
            with suppress(Exception):  # Snakemake must hear of the failure, or it waits for ever
                if reason := why_ended(submitted, msg or ""):
                    self.failed[submitted.job] = reason
            report(submitted, msg=msg, **details)

        executor.report_job_error = listen

    def reasons(self, dag: Any) -> list[str]:
        """Of the jobs that no retry has saved."""
        return [
            reason for job, reason in self.failed.items() if not all(map(dag.finished, _steps(job)))
        ]


def why_ended(submitted: Any, message: str) -> str | None:
    """The cause and the fix, or None if a step has said why it failed."""
    job, log = submitted.job, (submitted.aux or {}).get("slurm_logfile")
    said = message
    with suppress(OSError):
        said += Path(log or "").read_text(encoding="utf-8", errors="replace")
    steps = [step for step in _steps(job) if _was_running(step)] or _steps(job)
    rules = sorted({step.name for step in steps})
    which = f"job {submitted.external_jobid} ({', '.join(rules)})"
    for sign, resource, limit in (
        (MEMORY, "mem_mb", "ran out of memory, with a limit of {} MB"),
        (TIME, "runtime", "reached its time limit of {} min"),
    ):
        if sign.search(said):
            asked = job.resources.get(resource)
            more = 2 * asked if isinstance(asked, int) else "N"
            options = " ".join(f"{rule}:{resource}={more}" for rule in rules)
            return (
                f"Slurm killed {which} because it {limit.format(asked)}. Ask for more: run the "
                f"same command with --set-resources {options}. {RESUME}"
            )
    if refusal := REFUSED.search(message):
        return (
            f"Slurm refused the job for {', '.join(rules)} ({' '.join(refusal[1].split())}). Check "
            "slurm_partition and slurm_account, or ask for less with --set-resources."
        )
    if state := re.search(r"'(CANCELLED|NODE_FAIL|BOOT_FAIL|DEADLINE)", message):
        return f"Slurm ended {which} as {state[1]}. Run the same command again. {RESUME}"
    if log and not any(reason_in(Path(file)) for step in _steps(job) for file in step.log):
        hint = " It was killed, most likely for memory." if KILLED.search(said) else ""
        return f"Slurm's {which} failed without saying why.{hint} Its log is {log}."
    return None


def _steps(job: Any) -> list[Any]:
    return list(job.jobs) if job.is_group() else [job]


def _was_running(step: Any) -> bool:
    """It has begun its log, and has left no fingerprint since."""
    if not (step.log and (log := Path(step.log[0])).exists()):
        return False
    path = path_for(step.log[0])
    done = path and Fingerprint.read(path).outputs
    return not (path and done and path.stat().st_mtime >= log.stat().st_mtime)
