"""How a run fails and resumes, in a workflow of one rule that uses the real harness."""

import io
import logging
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest

from support.workflow import REPOSITORY, run_command
from underdx.workflow import failures, terminal

SNAKEFILE = f"""
include: "{REPOSITORY}/workflow/rules/common.smk"
rule all:
    input: "results/a/report.html", "results/b/report.html"
rule step:
    input: "cohort.csv"
    output: "results/{{name}}/report.html"
    log: "results/private/{{name}}.log"
    threads: 2
    resources: mem_mb=600
    script: "step.py"
"""
SCRIPT = """
from underdx.workflow.job import run
import os, sys, time
from pathlib import Path
from underdx.core.errors import InputError
def main(job):
    print("for the log only")
    Path(job.output[0]).write_text("half")
    exec(os.environ["ACTION"])
    Path(job.output[0]).write_text("whole")
run(main)
"""
LINE = [sys.executable, "-m", "snakemake", "--cores", "4"]
LINE += ["--workflow-profile", str(REPOSITORY / "profiles/default/config.yaml")]


@pytest.fixture
def run(tmp_path):
    for name, text in {"Snakefile": SNAKEFILE, "step.py": SCRIPT, "cohort.csv": ""}.items():
        (tmp_path / name).write_text(text)
    return lambda action="", *arguments: run_command(
        [*LINE, "-s", tmp_path / "Snakefile", "-d", tmp_path, *arguments],
        tmp_path.parent,
        check=False,
        env=os.environ | {"ACTION": action},
    )


def test_two_jobs_that_meet_the_same_bad_input_give_one_message(run):
    failed = run("raise InputError('Row 3 is wrong. Mend it.')")
    assert failed.error == "Row 3 is wrong. Mend it."
    assert "Error in rule" not in failed.output
    assert "for the log only" not in failed.output


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_reported_though_the_log_cannot_be_written(run, tmp_path):
    failed = run("os.dup2(os.open('/dev/full', os.O_WRONLY), 1); print('more')")
    assert failed.error == failures.DISK_FULL
    assert not list(tmp_path.glob("results/*/report.html"))
    assert run().output.endswith(f"Report: {tmp_path}/results/b/report.html\n")


def test_a_bug_is_named_and_its_traceback_is_in_the_log(run, tmp_path):
    assert (
        "KeyError" in run("{}['x']", "--cores", "1", "--keep-going", "results/a/report.html").error
    )
    assert "Traceback" in (tmp_path / "results/private/a.log").read_text()


def test_a_config_error_and_a_missing_file_give_one_message(run, tmp_path):
    assert run("", "--config", "sede=2").error.endswith("Did you mean 'seed'?")
    (tmp_path / "twice.yaml").write_text("studies:\n  a:\n    title: A\n  a:\n    title: B\n")
    repeated = run("", "--configfile", tmp_path / "twice.yaml").error
    assert "line 4: the key 'a' is already on line 2" in repeated
    (tmp_path / "cohort.csv").unlink()
    assert run().error.startswith("Cannot find cohort.csv.")


def test_a_jobs_progress_reaches_the_terminal(run, tmp_path):
    often = "from underdx.core import progress\nprogress.EVERY_SECONDS = 0.1\n"
    (tmp_path / "Snakefile").write_text(SNAKEFILE + often)
    steps = "for _ in progress.tracked('ab', 'letters'): time.sleep(0.7)"
    output = run(often + steps, "results/a/report.html").output
    assert re.search(r"(?m)^rule step: name=a: 1 of 2 letters, about \d+ s left$", output)


def test_jobs_that_do_not_fit_in_memory_together_take_turns_and_get_their_threads(run, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "500")  # less than even one of them asks for
    alone = "os.mkdir('busy'); time.sleep(0.5); os.rmdir('busy')"
    assert run(f"assert job.resources.mem_mb == 425; {alone}", "--jobs", "2").status == 0
    threads = "os.environ['OPENBLAS_NUM_THREADS'], os.environ['NUMBA_NUM_THREADS']"
    given = f"assert (job.resources.mem_mb, {threads}) == (600, '1', '2')"
    assert run(given, "-F", "--resources", "mem_mb=1200").status == 0


def test_a_second_run_waits_for_a_live_one_and_resumes_a_killed_one(run, tmp_path):
    """With the locks in a database. test_whole_graph.py kills a run that has them in files."""
    backend = ["--persistence-backend", "db"]
    first = subprocess.Popen(
        [*LINE, *backend],
        cwd=tmp_path,
        env=os.environ | {"ACTION": "time.sleep(300)"},
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        while not list(tmp_path.glob("results/*/report.html")):
            assert first.poll() is None
            time.sleep(0.05)
        first.kill()
        first.wait()
        assert run("", *backend).error == terminal.LOCKED, "its jobs are still alive"
    finally:
        os.killpg(first.pid, signal.SIGKILL)
    assert run("", *backend).status == 0
    assert [path.read_text() for path in tmp_path.glob("results/*/report.html")] == ["whole"] * 2


def test_a_jobs_line_is_written_under_the_handlers_lock():
    """Snakemake's handler takes a second lock inside. The other order hangs a Slurm run."""
    from snakemake.logging import LogEvent

    class Handler(logging.StreamHandler):
        def emit(self, record):
            self.stream.write(f"{record.msg} {self.lock._is_owned()}")

    handler, shown = Handler(io.StringIO()), terminal.Terminal(brief=True)
    shown.attach(handler)
    shown.watch({})
    job = {"event": LogEvent.JOB_INFO, "rule_name": "fit", "wildcards": {"study": "a"}}
    handler.handle(logging.makeLogRecord(job | {"levelno": logging.INFO}))
    assert handler.stream.getvalue() == "rule fit: study=a True"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux starts jobs warm")
def test_a_job_starts_warm_unless_told_not_to_and_records_its_own_usage(run, tmp_path, monkeypatch):
    (tmp_path / "Snakefile").write_text(SNAKEFILE.replace("private/", "private/logs/"))
    work = "big = b'x' * 600 * 2**20; print('warm:', '-c' in sys.orig_argv)"
    monkeypatch.delenv("UNDERDX_WARM_FOLDER", raising=False)  # another test's server
    for switch, warm in (("1", True), ("0", False)):
        monkeypatch.setenv("UNDERDX_WARM_START", switch)
        assert run(work, "-F", "results/a/report.html").status == 0
        assert f"warm: {warm}" in (tmp_path / "results/private/logs/a.log").read_text()
        names, values = (tmp_path / "results/private/benchmarks/a.tsv").read_text().splitlines()
        assert 600 < float(dict(zip(names.split(), values.split(), strict=True))["max_rss"]) < 1000


def test_a_job_that_is_killed_leaves_no_output(run, tmp_path):
    assert run("os.kill(os.getpid(), 9)").error == failures.KILLED
    assert not list(tmp_path.glob("results/*/report.html"))


@pytest.mark.parametrize("closed", [".", "results"])
def test_a_read_only_folder_gives_one_message(run, tmp_path, closed):
    (tmp_path / closed).mkdir(exist_ok=True)
    (tmp_path / closed).chmod(0o555)
    bound = []  # by permissions, which root is not
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("needs setpriv, or a user other than root")
        bound = ["setpriv", "--bounding-set=-dac_override"]
    error = run_command([*bound, *LINE], tmp_path, check=False).error
    assert error.startswith(f"Cannot write to {tmp_path / closed}, which is read-only")
