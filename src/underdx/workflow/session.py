"""What the Snakefile does around a run: locks, reruns, the memory budget and the last message."""

from underdx.workflow.job import HOST_PREFIX

import atexit
import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

import psutil

from underdx.core import progress
from underdx.core.errors import InputError
from underdx.core.storage import read_json
from underdx.workflow import failures, warm_start
from underdx.workflow.cluster import Submissions
from underdx.workflow.freshness import Freshness
from underdx.workflow.outdated import Folders
from underdx.workflow.resuming import join_folder
from underdx.workflow.terminal import Terminal, job_title

MEMORY_SHARE = 0.85
STALE_REPORT = "The results do not match this config and its inputs. Run without --report first."


class Session:
    """Idle in a cluster job. As another workflow's module, it only keeps the results current."""

    def __init__(self, workflow: Any) -> None:
        os.environ[HOST_PREFIX] = sys.prefix
        self.workflow, self.here = workflow, Path.cwd()
        self.succeeded = False
        self.leads = workflow.is_main_process and workflow.modifier.is_main_snakefile()
        shown = workflow.output_settings
        self.terminal = Terminal(brief=not (shown.verbose or shown.dryrun))
        self.folders = Folders(workflow.configfiles)
        self.freshness: Freshness | None = None  # once the run is sure to start
        self.everything: list[str] = []  # the files of the default target
        self.collects = False  # for --report
        self.submissions: Submissions | None = None
        if workflow.is_main_process:
            # Snakemake has no hook for this moment, and `onstart` is skipped if no job is due.
            self._build_graph, workflow._build_dag = workflow._build_dag, self._plan
            self._create_report, workflow.create_report = workflow.create_report, self._collect
        if not self.leads:
            os.environ.pop(warm_start.FOLDER, None)  # a cluster job stays in its allocation
            return
        # Otherwise pip leaves out of a new conda environment what `pip install --user` installed.
        os.environ.update(PIP_IGNORE_INSTALLED="1", PIP_NO_DEPS="1", PIP_USER="0")
        for handler in logging.getLogger("snakemake.logging").handlers:
            if isinstance(handler, logging.StreamHandler) and not hasattr(handler, "baseFilename"):
                self.terminal.attach(handler)
        # At exit, because Snakemake goes on printing after its onerror and onsuccess handlers.
        atexit.register(self._finish)
        failures.require_writable(Path(), ".snakemake")

    def expect(self, settings: Mapping[str, Any]) -> None:
        """The config has been accepted."""
        self.folders.expect(settings)

    @property
    def local(self) -> bool:
        if self.workflow.dryrun:  # which hides the executor that it stands in for
            return self.workflow.resource_settings.nodes is None
        return bool(self.workflow.local_exec)

    def _plan(self) -> None:
        """Build Snakemake's graph of jobs, and hold it against the fingerprints."""
        workflow, locks = self.workflow, self.workflow.persistence
        if self.leads:
            atexit.register(join_folder(self._unlock).close)
            if self.local and "mem_mb" not in set(workflow.global_resources):
                # Otherwise --cores 16 starts 16 jobs, whatever memory they need.
                workflow.register_resource("mem_mb", int(MEMORY_SHARE * machine_memory_mb()))
        self._build_graph()
        freshness = Freshness(workflow, self.everything)
        executes = workflow.executor_plugin is not None  # unlike --report or --summary
        if executes:
            workflow.async_run(freshness.require_inputs())
        workflow.async_run(freshness.rerun_what_changed())
        if self.collects and any(path.exists() for path in freshness.stale):
            raise InputError(STALE_REPORT)
        if workflow.dryrun or not executes:
            return
        if workflow.execution_settings.lock and locks.locked:
            return  # Snakemake is about to refuse
        self.freshness = freshness
        if workflow.touch:
            freshness.vouch()
            return
        for job in workflow.dag.needrun_jobs():
            for folder in {Path(file).parent for file in (*job.output, *job.log)}:
                failures.require_writable(folder)
        workflow.async_run(workflow.dag.check_jobs())  # refuses outputs that are write-protected
        freshness.set_aside(self.folders)
        workflow.iocache.deactivate()  # it remembers which files exist

    def _unlock(self) -> None:
        locks = self.workflow.persistence  # in files or in a database
        locks.cleanup_locks()
        (locks.path / "locks").mkdir(exist_ok=True)  # which that removes, and still needs

    def _collect(self, *arguments: Any, **options: Any) -> None:
        self.collects = True
        self._create_report(*arguments, **options)

    def _finish(self) -> None:
        if self.submissions:
            self.terminal.killed = self.submissions.reasons(self.workflow.dag)
        stopped_early = self.terminal.failed and self.freshness is None
        if stopped_early and not (self.workflow.output_settings.dryrun or self.terminal.locked_out):
            with suppress(OSError), chdir(self.here):
                self.folders.mark_reports()
        self.terminal.finish(self.succeeded, self.folders.news())

    def start(self) -> None:
        if not self.leads:
            return
        if not self.local:
            self.submissions = Submissions(self.workflow.scheduler._executor)
        elif not self.workflow.deployment_settings.deployment_method:
            warm_start.start()
        jobs = list(self.workflow.dag.needrun_jobs())
        # Resolved now, as Snakemake has left the working folder by the time they are read.
        self.terminal.watch(
            {
                Path(log).resolve(): job.wildcards.get("study", "")
                for job in jobs
                for log in job.log
            },
            self.local,
        )
        names = {
            Path(log).resolve(): job_title(job.name, job.wildcards)
            for job in jobs
            for log in job.log
        }
        threading.Thread(
            target=_show_progress, args=(names, self.terminal.say), daemon=True
        ).start()

    def succeed(self) -> None:
        self.succeeded = True
        cancel_scheduler_timers()
        if self.freshness and self.workflow.touch:
            self.freshness.vouch()  # again, as a large file goes by its time
        elif self.freshness:
            self.folders.discard_replaced(self.freshness.whole)
        wanted = [Path(file) for job in self.workflow.dag.jobs for file in job.output]
        self.terminal.closing = [*distrusted(wanted), *where_to_look(wanted)]


def cancel_scheduler_timers() -> None:
    """Snakemake's scheduler leaves timers behind, which delay the exit by a second."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            module = getattr(thread.function, "__module__", None) or ""
            if module.startswith("snakemake.scheduling."):
                thread.cancel()


def _show_progress(names: dict[Path, str], show: Callable[[str], None]) -> None:
    shown: dict[Path, str] = {}
    while True:
        time.sleep(progress.EVERY_SECONDS / 2)
        for log, line in progress.news(names, shown):
            show(f"{names[log]}: {line}")


def distrusted(outputs: list[Path]) -> Iterator[str]:
    """A line for each report that says not to rely on its finding."""
    for fit in (path.with_name("fit.json") for path in outputs if path.name == "report.html"):
        if fit.exists() and read_json(fit, "fit").get("trust") == "low":
            yield f"Study {fit.parent.name}: do not rely on its finding. The report says why."


def where_to_look(outputs: list[Path]) -> list[str]:
    """The reports and shareable folders that a run's outputs belong to."""
    public = [path for path in outputs if path.parts[0] == "results" and len(path.parts) > 2]
    folders = {Path(*path.parts[:2]) for path in public} - {Path("results/private")}
    return [
        f"Report: {(folder / 'report.html').resolve()}"
        if folder / "report.html" in public
        else f"Results: {folder.resolve()}"
        for folder in sorted(folders)
    ]


def machine_memory_mb() -> int:
    """Physical memory, or less in a container or a Slurm allocation."""
    limits = [psutil.virtual_memory().total >> 20]
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()) >> 20)
    per_node, per_cpu, cpus = (
        int(value) if (value := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return min(filter(None, [*limits, per_node, per_cpu * max(cpus, 1)]))
