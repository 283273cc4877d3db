"""Hold Snakemake's graph of jobs against the fingerprints: what must run, and what must go."""

import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.exceptions import MissingRuleException

from underdx.workflow import fingerprints
from underdx.workflow.fingerprints import FOLDER, PRIVATE, Fingerprint
from underdx.workflow.outdated import RESULTS, Folders, folder_of, is_shareable


class Freshness:
    def __init__(self, workflow: Any, everything: list[str]) -> None:
        self.workflow, self.dag = workflow, workflow.dag
        self.digest = cache(fingerprints.digest)
        self.dag.cleanup()  # drops the jobs after --until
        self.jobs = {
            path: job
            for job in self.dag.jobs
            if job.is_script and job.log and (path := fingerprints.path_for(job.log[0]))
        }
        self.recorded = {
            path: Fingerprint.read(path) for path in PRIVATE.glob(f"*/{FOLDER}/**/[!.]*.json")
        }
        self.made = {str(file) for job in self.dag.jobs for file in job.output}
        self.given = {str(file) for job in self.jobs.values() for file in job.input} - self.made
        self.stale: set[Path] = set()
        # If the run asks for everything, then what it does not make is left over.
        self.everything = everything
        self.whole = bool(everything) and self.made.issuperset(everything)

    async def rerun_what_changed(self) -> None:
        """Add to the jobs that Snakemake means to run, with reasons that a dry run prints."""
        # A file that was deleted to save space is taken to be as its job left it.
        left = {
            file: digest
            for path in self.jobs.keys() & self.recorded.keys()
            for file, digest in self.recorded[path].outputs.items()
        }
        more = False
        for path, job in self.jobs.items():
            if changed := self._changes(job, self.recorded.get(path, Fingerprint()), left):
                self.stale.add(path)
                if not self.dag.needrun(job):
                    self.dag.reason(job).params_changed = ", ".join(changed)
                    more = True
        if more:
            await self.dag.update_needrun()

    async def require_inputs(self) -> None:
        """Snakemake overlooks a job's missing input while its old output exists. Raise instead."""
        for file in sorted(self.given):
            with suppress(MissingRuleException):  # the user's own file
                await self.dag.update(await self.dag.file2jobs(file), file=file)
        self.dag.cleanup()

    def _changes(self, job: Any, was: Fingerprint, left: dict[str, str | None]) -> list[str]:
        if not was.outputs:
            return ["no fingerprint says what this was made from"]
        if changed := _different(was.params, fingerprints.param_digests(job)):
            return changed
        inputs = {f: self.digest(f) or left.get(f) for f in fingerprints.files_read(job)}
        outputs = {f: self.digest(f) or left.get(f) for f in map(str, job.output)}
        return _different(was.inputs, inputs) or _different(was.outputs, outputs)

    def set_aside(self, folders: Folders) -> None:
        """Before any job runs, clear the shareable folders of all that is no longer current."""
        folders.claimed = set(map(folder_of, self.jobs))
        running = {path for path, job in self.jobs.items() if self.dag.needrun(job)}
        forced = {path for path in running if self.dag.reason(self.jobs[path]).forced}
        unwanted = {
            path
            for path in self.recorded.keys() - self.jobs.keys()
            if self.whole and folders.is_ours(folder_of(path))
        }
        for path in sorted(running | unwanted | self._following(self.stale | forced)):
            was = self.recorded.get(path, Fingerprint()).outputs
            wanted = [str(file) for file in self.jobs[path].output] if path in running else []
            for file in {*was, *wanted} - self.given:
                if path in self.jobs or file not in self.made:  # or another job makes it now
                    self._withdraw(file, was.get(file), file in wanted, folders)
            if any(map(is_shareable, [*was, *wanted])):
                if path in unwanted:
                    path.unlink()
                else:
                    Fingerprint().write(path)
        for path in self.jobs.keys() - running:
            folders.confirm(map(str, self.jobs[path].output))
        self._withdraw_unrecorded(folders)
        folders.save(self.whole)

    def _withdraw(self, file: str, written: str | None, remade: bool, folders: Folders) -> None:
        if not Path(file).exists() or not (is_shareable(file) or (remade and Path(file).is_dir())):
            return
        if written and written != self.digest(file):
            if remade:  # somebody has changed it, and Snakemake would delete it
                folders.rescue(file)
        elif is_shareable(file):
            folders.withdraw(file)

    def _following(self, changed: Iterable[Path]) -> set[Path]:
        """The recorded jobs that depend on these, even if this run's targets do not reach them."""
        found: set[Path] = set()
        files = {str(file) for path in changed for file in self.jobs[path].output}
        while files:
            next_jobs = {p for p, was in self.recorded.items() if files & was.inputs.keys()} - found
            found |= next_jobs
            files = {file for path in next_jobs for file in self.recorded[path].outputs}
        return found - self.jobs.keys()

    def _withdraw_unrecorded(self, folders: Folders) -> None:
        """The files of a version without fingerprints, once their study is read again."""
        for name in folders.claimed:
            report = fingerprints.of_report(RESULTS, name)
            if not report.exists() and (PRIVATE / name / "records").as_posix() in self.made:
                files = {file for file in self.everything if folder_of(file) == name} - self.given
                for file in filter(os.path.exists, files - self.made):
                    folders.withdraw(file)
                Fingerprint().write(report)
        if self.whole:
            for file in filter(self._is_left_by_an_older_version, folders.shareable_files()):
                folders.withdraw(file)

    def _is_left_by_an_older_version(self, file: str) -> bool:
        """It has no fingerprint, but Snakemake saw one of our jobs write it as it stands."""
        if file in self.made or file in self.given:
            return False
        seen = self.workflow.persistence._read_record(file)
        ours = seen and seen.log and fingerprints.path_for(seen.log[0])
        return bool(ours) and abs(seen.endtime - Path(file).stat().st_mtime) < 0.001

    def vouch(self) -> None:
        """For --touch, by which the user says that the results are current."""
        for path, job in self.jobs.items():
            inputs, outputs = (
                {file: fingerprints.digest(file) for file in files}
                for files in (fingerprints.files_read(job), map(str, job.output))
            )
            if any(outputs.values()):
                Fingerprint(fingerprints.param_digests(job), inputs, outputs).write(path)


def _different(was: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [name for name in now | was if was.get(name) != now.get(name)]
