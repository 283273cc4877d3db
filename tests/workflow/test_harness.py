"""The pieces that every rule relies on, without running Snakemake."""

import errno
import os
import re
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from underdx.config.run import resolve
from underdx.core import file_locks, kernel_cache, progress, sources
from underdx.core.errors import InputError
from underdx.core.paths import PACKAGE as SOURCE
from underdx.core.paths import ROOT
from underdx.core.storage import write_json
from underdx.workflow import (
    cluster,
    failures,
    fingerprints,
    locks,
    resources,
    resuming,
    session,
)
from underdx.workflow.blocks import block_paths, plan
from underdx.workflow.session import distrusted, where_to_look

PACKAGE = {
    "__init__.py": "def __getattr__(name):\n    from pack import unused\n",
    "top.py": "import numba\nfrom pack.sub import middle\nSTYLE = 'look.mplstyle'\n",
    "sub/__init__.py": "",
    "sub/middle.py": (
        "from typing import TYPE_CHECKING\n"
        "if TYPE_CHECKING:\n    import pack.typed\n"
        "def later():\n    from pack.leaf import x\n    return 'templates'\n"
    ),
    "sub/templates/page.html": "",
    "look.mplstyle": "",
    "other.mplstyle": "",
    "leaf.py": "import pack.top\nx = 1\n",
    "typed.py": "",
    "unused.py": "",
}


def write_package(folder, edited=None):
    files = {f"pack/{name}": text for name, text in PACKAGE.items()}
    files["script.py"] = "from pack import __version__\nfrom pack.top import STYLE\n"
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + ("# edit\n" if name == f"pack/{edited}" else ""))
    return folder / "pack"


def test_the_code_hash_follows_imports_and_named_files_only(tmp_path):
    def digest(name, edited):
        package = write_package(tmp_path / name, edited)
        return sources.code_hash(package.parent / "script.py", package=package)

    before = digest("before", None)
    changed = {name for i, name in enumerate(PACKAGE) if digest(str(i), name) != before}
    assert changed == {
        "__init__.py",
        "top.py",
        "sub/middle.py",
        "leaf.py",
        "look.mplstyle",
        "sub/templates/page.html",
    }


def test_the_kernel_cache_moves_with_imported_sources_and_the_processor(tmp_path, monkeypatch):
    monkeypatch.setenv("UNDERDX_CACHE", str(tmp_path / "cache"))

    def folder(name, edited=None):
        return kernel_cache.cache_folder(write_package(tmp_path / name, edited))

    before = folder("a")
    assert before.is_relative_to(tmp_path / "cache")
    assert folder("b", "unused.py") == before
    assert folder("c", "leaf.py") != before
    monkeypatch.setattr(kernel_cache.llvm, "get_host_cpu_name", lambda: "another")
    assert folder("d") != before


def test_the_kernel_cache_falls_back_on_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("UNDERDX_CACHE", str(tmp_path / "file"))
    monkeypatch.chdir(tmp_path)
    assert kernel_cache.cache_folder().is_relative_to(tmp_path / ".snakemake")


def test_a_users_numba_cache_is_used_and_left_as_it_was_set(tmp_path, monkeypatch):
    monkeypatch.delenv("UNDERDX_CACHE", raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel_cache, "_shared_folder", kernel_cache.cache_folder)
    try:
        folder = kernel_cache.use_kernel_cache()
        assert folder.is_relative_to(tmp_path / "underdx")
        assert os.environ["NUMBA_CACHE_DIR"] == str(tmp_path)
        kernel_cache.numba.config.reload_config()  # as Numba does before it compiles
        assert str(folder) == kernel_cache.numba.config.CACHE_DIR
    finally:
        monkeypatch.undo()
        kernel_cache.use_kernel_cache()


def test_of_processes_that_start_together_only_one_compiles(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "import numba\n"
        "from underdx.core.kernel_cache import use_kernel_cache\n"
        "use_kernel_cache()\n"
        "@numba.njit(cache=True)\n"
        "def double(x):\n    return 2 * x\n"
        "print(double(4), sum(double.stats.cache_misses.values()))\n"
    )
    env = os.environ | {"UNDERDX_CACHE": str(tmp_path / "cache")}
    line = [sys.executable, tmp_path / "kernel.py"]
    started = [subprocess.Popen(line, env=env, stdout=subprocess.PIPE) for _ in range(3)]
    assert sorted(each.communicate()[0] for each in started) == [b"8 0\n", b"8 0\n", b"8 1\n"]
    assert not list(tmp_path.glob("__pycache__/*.nb?")), "nothing is written beside the source"


def test_raising_the_count_adds_only_new_numbers(tmp_path):
    pattern = f"{tmp_path}/{{first:03d}}-{{last:03d}}.json"
    for path in block_paths(pattern, 30, 25):
        Path(path).touch()
    names = [Path(path).stem for path in block_paths(pattern, 70, 25)]
    assert names == ["001-025", "026-030", "031-055", "056-070"]


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 40),
    st.integers(1, 12),
    st.lists(st.tuples(st.integers(1, 45), st.integers(1, 45)), max_size=8),
    st.randoms(use_true_random=False),
)
def test_a_plan_covers_each_number_once_and_holds_as_blocks_finish(count, size, found, random):
    blocks = plan(count, size, found)
    assert [n for first, last in blocks for n in range(first, last + 1)] == [*range(1, count + 1)]
    assert all(block in found or block[1] - block[0] < size for block in blocks)
    finished = random.sample(blocks, random.randint(0, len(blocks)))
    assert plan(count, size, found + finished) == blocks


@pytest.fixture
def stale_lock(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lock = tmp_path / ".snakemake/locks/0.output.lock"
    lock.parent.mkdir(parents=True)
    lock.touch()
    return lock


def test_a_lock_is_cleared_only_once_nothing_lives(stale_lock):
    with locks.hold(locks.RUNNING), resuming.join_folder(stale_lock.unlink):
        assert stale_lock.exists()
    with resuming.join_folder(stale_lock.unlink):
        assert not stale_lock.exists()


def test_a_lock_is_kept_while_another_host_is_heard(stale_lock):
    beat = locks.RUNNING.with_name("host-some other node")
    beat.parent.mkdir()
    beat.touch()
    with resuming.join_folder(stale_lock.unlink):
        assert stale_lock.exists()
    os.utime(beat, (0, time.time() - resuming.SILENCE_SECONDS - 1))
    with resuming.join_folder(stale_lock.unlink):
        assert not stale_lock.exists()


@pytest.mark.parametrize("system", ["no flock", "no fcntl"])
def test_without_flock_a_lock_is_cleared_once_its_process_ends(stale_lock, monkeypatch, system):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if system == "no flock":
        monkeypatch.setattr(file_locks.fcntl, "flock", refuse)
    else:
        monkeypatch.setattr(file_locks, "fcntl", None)
    locks.RUNNING.parent.mkdir()
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as job:
        locks.RUNNING.with_name(f"host-{socket.gethostname()}@{job.pid}").touch()
        with resuming.join_folder(stale_lock.unlink):
            assert stale_lock.exists()
        job.kill()
    reused = locks.RUNNING.with_name(f"host-{socket.gethostname()}@{os.getppid()}")
    reused.touch()
    os.utime(reused, (0, 0))
    with resuming.join_folder(stale_lock.unlink):
        assert not stale_lock.exists()
    assert not list(locks.RUNNING.parent.glob("host-*"))


@pytest.mark.parametrize(
    ("slurm", "expected"),
    [
        ({"MEM_PER_NODE": "300"}, 300),
        ({"MEM_PER_CPU": "100", "CPUS_ON_NODE": "4"}, 400),
        ({"MEM_PER_CPU": "100"}, 100),
        ({"MEM_PER_NODE": "0"}, None),  # --mem=0 asks for the whole node
    ],
)
def test_the_memory_of_a_slurm_allocation(monkeypatch, slurm, expected):
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)
    whole = session.machine_memory_mb()
    for name, value in slurm.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert session.machine_memory_mb() == (expected or whole)


@pytest.mark.parametrize("user_install", [False, True])
def test_an_installed_job_takes_packages_from_its_own_environment_only(tmp_path, user_install):
    host = tmp_path / "host/site-packages"
    host.mkdir(parents=True)
    (host / "underdx").symlink_to(SOURCE)
    for name in ("snakemake/__init__.py", "shared.py", "undeclared.py"):
        (host / name).parent.mkdir(exist_ok=True)
        (host / name).write_text("OWNER = 'host'")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    (own,) = (tmp_path / "env").glob("lib/*/site-packages")
    (own / "shared.py").write_text("OWNER = 'environment'")
    (host / "script.py").write_text(
        f"import sys, types; sys.path.append({str(host)!r}); import snakemake\n"
        + (f"sys.path.insert(1, {str(host)!r})\n" if user_install else "")
        + "snakemake = types.SimpleNamespace(rule='a', threads=1, log=['log'])\n"
        "from underdx.workflow.job import run\n"
        "import importlib.util, shared, underdx.core.paths\n"
        "run(lambda job: print(shared.OWNER, importlib.util.find_spec('undeclared')))\n"
    )
    line = [tmp_path / "env/bin/python", "-I", host / "script.py"]
    subprocess.run(line, cwd=tmp_path, env={"UNDERDX_HOST_PREFIX": sys.prefix}, check=True)
    assert (tmp_path / "log").read_text() == "environment None\n"


def test_nothing_calls_for_what_only_unix_has():
    files = [*SOURCE.rglob("*.py"), *ROOT.glob("scripts/*.py"), *ROOT.glob("workflow/rules/*")]
    unix = re.compile(r'os\.(sysconf|fork|getuid)|/dev/null|"cat |^import (fcntl|resource)$', re.M)
    found = [file.name for file in files if unix.search(file.read_text("utf-8"))]
    assert found == ["warm_start.py"], "which is only used on Linux"


def test_progress_gives_the_time_left_once_and_only_while_a_step_runs(
    tmp_path, capsys, monkeypatch
):
    assert [*progress.tracked("ab", "letters")] == ["a", "b"]
    assert not capsys.readouterr().out, "outside a job"
    monkeypatch.setattr(progress, "in_job", True)
    log, shown, said = tmp_path / "log", {}, []
    ticks = iter(range(0, 1000, 15))
    for _ in progress.tracked(range(9), "resamples", lambda: next(ticks)):
        with log.open("a") as file:
            file.write(capsys.readouterr().out)
        said += [line for _, line in progress.news([log, tmp_path / "unstarted"], shown)]
    assert said == [
        "2 of 9 resamples, about 2 min left",
        "4 of 9 resamples, about 75 s left",
        "6 of 9 resamples, about 45 s left",
        "8 of 9 resamples, about 15 s left",
    ]
    log.write_text(log.read_text() + capsys.readouterr().out)
    assert not list(progress.news([log], {}))


def test_errors_that_a_user_can_mend_are_explained():
    wrapped = RuntimeError("in an input function")
    wrapped.__cause__ = InputError("No such column.")
    assert failures.explain(wrapped) == "No such column."
    for number in (errno.ENOSPC, errno.EDQUOT):
        assert failures.explain(OSError(number, os.strerror(number))) == failures.DISK_FULL
    assert failures.explain(MemoryError()) == failures.OUT_OF_MEMORY
    unloaded = OSError("dlopen(lib_lightgbm.dylib): Library not loaded: @rpath/libomp.dylib")
    assert "brew install libomp" in failures.explain(unloaded)
    assert failures.explain(KeyError("x")) is None


def test_only_the_schedulers_timers_are_cancelled():
    from snakemake.scheduling.job_scheduler import JobScheduler

    before = set(threading.enumerate())
    JobScheduler._schedule_reevalutation(None, 60)
    (schedulers,) = set(threading.enumerate()) - before
    other = threading.Timer(60, print)
    other.start()
    session.cancel_scheduler_timers()
    cancelled = [timer.finished.is_set() for timer in (schedulers, other)]
    for timer in (schedulers, other):
        timer.cancel()
    assert cancelled == [True, False]


class Group(SimpleNamespace):
    """Of a submission, only what `cluster` reads. `make check-slurm` meets the real one."""

    __hash__ = object.__hash__
    resources = {"mem_mb": 900, "runtime": 7}  # noqa: RUF012

    def is_group(self):
        return True


@pytest.mark.parametrize(
    ("state", "log", "advice"),
    [
        ("OUT_OF_MEMORY", "", "--set-resources fit:mem_mb=1800."),
        ("FAILED", "slurmstepd: error: Detected 1 oom_kill event", "fit:mem_mb=1800."),
        ("FAILED", "error: StepId=4.0 exceeded memory limit (9 > 8)", "fit:mem_mb=1800."),
        ("TIMEOUT", "", "time limit of 7 min. Ask for more"),
        ("CANCELLED", "*** JOB 4 CANCELLED AT 12:00 DUE TO TIME LIMIT ***", "fit:runtime=14."),
        ("NODE_FAIL", "", "job 4 (fit) as NODE_FAIL"),
        ("FAILED", "died with <Signals.SIGKILL: 9>", "most likely for memory. Its log is /"),
        ("FAILED", f"{failures.MARK}Row 3 is wrong.", None),
    ],
)
def test_why_slurm_ended_a_group_names_the_step_that_ran(tmp_path, state, log, advice):
    for name, text in {"slurm.log": log, "fit.log": log}.items():
        (tmp_path / name).write_text(text)
    steps = [SimpleNamespace(name=n, log=[f"{tmp_path}/{n}.log"]) for n in ("fit", "later")]
    aux = {"slurm_logfile": tmp_path / "slurm.log"}
    submitted = SimpleNamespace(job=Group(jobs=steps), aux=aux, external_jobid="4")
    passed_on = []
    executor = SimpleNamespace(report_job_error=lambda job, **_: passed_on.append(job))
    heard = cluster.Submissions(executor)
    executor.report_job_error(submitted, msg=f"SLURM-job '4' failed, SLURM status is: '{state}'.")
    assert passed_on == [submitted]
    reasons = heard.reasons(SimpleNamespace(finished=lambda _: False))
    assert [advice in reason for reason in reasons] == ([True] if advice else [])
    assert heard.reasons(SimpleNamespace(finished=lambda _: True)) == [], "a retry succeeded"


def test_a_digest_follows_content_and_journals_and_a_large_files_time(tmp_path, monkeypatch):
    file = tmp_path / "cdm.sqlite"
    file.write_text("one")
    before = fingerprints.digest(file)
    os.utime(file, (0, 0))
    (tmp_path / "cdm.sqlite-wal").touch()
    assert fingerprints.digest(file) == before
    (tmp_path / "cdm.sqlite-wal").write_text("a change")
    assert fingerprints.digest(file) != before
    monkeypatch.setattr(fingerprints, "MOST_BYTES", 2)
    large = fingerprints.digest(file)
    os.utime(file, (5, 5))
    assert fingerprints.digest(file) != large


def test_a_file_that_only_a_setting_names_is_fingerprinted(tmp_path):
    (codes := tmp_path / "codes.csv").touch()
    job = SimpleNamespace(input=["a"], params=[{"new": [{"key": str(codes)}], "title": "A. B"}])
    assert fingerprints.files_read(job) == ["a", str(codes)]


def test_the_closing_message_names_reports_and_shareable_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = ["a/report.html", "a/tables/x.csv", "paper/figure_1.png", "private/a/model.json"]
    assert where_to_look([Path("results", name) for name in outputs]) == [
        f"Report: {tmp_path}/results/a/report.html",
        f"Results: {tmp_path}/results/paper",
    ]


def test_the_closing_message_names_a_study_that_cannot_be_trusted(tmp_path):
    for name, trust in {"a": "moderate", "b": "low"}.items():
        write_json(tmp_path / name / "fit.json", "fit", {"trust": trust})
    (line,) = distrusted([tmp_path / name / "report.html" for name in "ab"])
    assert line.startswith("Study b: do not rely")


def test_resources_grow_with_the_cohort_the_block_and_each_retry(tmp_path, monkeypatch):
    seen = resources.Measurement(size=10_000, replicates=25, memory_mb=300, seconds=150)
    monkeypatch.setattr(resources, "measurements", lambda: {"bootstrap_models": seen})

    def asked(people, last=25, attempt=1):
        path = tmp_path / f"{people}.csv"
        path.write_text("1,2\n" * people)
        study = {
            "source": {"kind": "tables", "people": str(path), "events": "events.csv"},
            "model": {"onset": "a", "testing": "a"},
            "reference": {"a": 1},
        }
        wildcards = {"study": "s", "first": "1", "last": str(last)}
        job = ("bootstrap_models", resolve({"studies": {"s": study}}), wildcards, attempt)
        return resources.request(*job)

    assert asked(10) == asked(1000) == (800, 15)
    assert asked(10_000) == (3500, 105)
    assert asked(1000, last=50) == (800, 25)
    assert asked(1000, attempt=3) == (3200, 60)
