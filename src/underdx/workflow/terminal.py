"""What a run shows: a line for each job, then one closing message.

Snakemake's own log under .snakemake/log keeps everything, and --verbose shows it.
"""

import logging
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from underdx.workflow import failures

LOCKED = (
    "Another run, or a job that it left behind, is still working in this folder. Wait for it or "
    "stop it, then run the same command again. After a run on another host, wait two minutes."
)
QUIET_EVENTS = ("workflow_started", "job_finished", "job_started", "resources_info", "group_info")


class Terminal(logging.Filter):
    """A filter for Snakemake's stream handler that holds errors back until the run ends."""

    def __init__(self, brief: bool) -> None:
        super().__init__()
        self.brief = brief
        self.handler: logging.Handler = logging.StreamHandler()
        self.logs: dict[Path, str] | None = None  # of the jobs to run, with their studies
        self.local = True
        self.held: list[str] = []
        self.reasons: list[str] = []
        self.killed: list[str] = []  # why the cluster ended jobs
        self.closing: list[str] = []
        self.failed = False

    @property
    def locked_out(self) -> bool:
        return LOCKED in self.reasons

    def attach(self, handler: logging.Handler) -> None:
        self.handler = handler
        handler.filters.insert(0, self)  # ahead of --quiet, which must not hide the reason

    def watch(self, logs: dict[Path, str], local: bool = True) -> None:
        """Jobs are about to start. What their logs say of an earlier run no longer holds."""
        self.logs, self.local = logs, local
        for log in logs:
            log.unlink(missing_ok=True)

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            return self._error(record)
        if not self.brief or hasattr(record, "ours"):
            return True
        event = getattr(getattr(record, "event", None), "value", None)
        if event == "job_info" and self.logs is not None:
            self.say(job_title(vars(record)["rule_name"], vars(record)["wildcards"]), record)
            return False
        if event is None and self.logs is not None and self.local:
            return record.levelno > logging.INFO  # on a cluster, these name the submissions
        return event not in QUIET_EVENTS

    def say(self, text: str, instead_of: logging.LogRecord | None = None) -> None:
        """Show a line, unless --quiet would hide the record that it replaces."""
        others = [each for each in self.handler.filters if each is not self]
        if instead_of is None or all(each.filter(instead_of) for each in others):  # type: ignore[union-attr]
            line = {"msg": text, "levelname": "INFO", "levelno": logging.INFO, "ours": True}
            self.handler.handle(logging.makeLogRecord(line))

    def finish(self, succeeded: bool = False, news: Iterable[str] = ()) -> None:
        """Print why the run stopped, once. Snakemake's errors stand in if no job said why."""
        if succeeded:
            lines = self.closing
        elif reasons := [*self.reasons, *self._job_reasons(), *self.killed]:
            lines = [f"Error: {reason}" for reason in dict.fromkeys(reasons)]
        else:
            lines = self.held
        if lines := [*news, *lines]:
            print("", *lines, sep="\n", file=sys.stderr, flush=True)

    def _error(self, record: logging.LogRecord) -> bool:
        self.failed = True
        text = self.handler.format(record)
        kind = getattr(record, "exception", None)
        reason = failures.explain(sys.exception())
        if kind == "LockException":
            reason = LOCKED
        elif kind == "MissingInputException":
            reason = _missing(text.partition("affected files:")[2].split("\n"))
        elif kind == "ProtectedOutputException":
            first = text.partition("affected files:")[2].strip().partition("\n")[0]
            reason = (
                f"Cannot replace {first}, which is read-only. Make the results writable, or work "
                "in another folder with --directory FOLDER."
            )
        if reason:
            self.reasons.append(reason)
        elif self.brief and self.logs is not None:
            self.held.append(text)
        else:
            return True
        return False

    def _job_reasons(self) -> list[str]:
        logs = self.logs or {}
        several = len(set(logs.values()) - {""}) > 1
        found = ((failures.reason_in(log), study) for log, study in logs.items())
        general = (failures.DISK_FULL, failures.OUT_OF_MEMORY)
        return [
            f"Study {study}: {reason}" if several and study and reason not in general else reason
            for reason, study in found
            if reason
        ]


def job_title(rule: str, wildcards: Mapping[str, str]) -> str:
    return " ".join([f"rule {rule}:", *(f"{key}={value}" for key, value in wildcards.items())])


def _missing(lines: Iterable[str]) -> str | None:
    names = ", ".join(filter(None, map(str.strip, lines)))
    if not names or names.startswith("results/"):
        return None
    return (
        f"Cannot find {names}. Correct the path in the config. "
        f"Relative paths start at {Path.cwd()}. Any earlier results are kept."
    )
