"""The paper's whole graph at a small size. The tests share one run, and never change it."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import zipfile

import pandas as pd
import pytest
import yaml

from same_tables import different_tables
from small_config import small_config
from support.browser import layout_faults, on_first_screen, opened
from support.workflow import REPOSITORY, command, run_command, run_workflow
from underdx.workflow.resources import measurements

pytestmark = pytest.mark.xdist_group("small_run")

STUDY_FITS = {"fit_model", "diagnose_fit", "profile_progression", "vary_assumptions"}
UP_TO_THE_FIT = {"write_standin", "extract_ukb", "select_cohort", "impute_missing"}
UP_TO_THE_FIT |= {"discretise_cohort", "fit_model", "diagnose_fit"}


def traced(line, trace):
    """The command under strace, which also sees what compiled libraries do."""
    calls = "trace=connect,sendto,sendmsg,sendmmsg"
    return ["strace", "-f", "--seccomp-bpf", "-qq", "-e", calls, "-o", str(trace), *line]


def can_trace():
    probe = traced(["true"], os.devnull)
    return shutil.which("strace") and not subprocess.run(probe, capture_output=True).returncode


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    line = command(folder, small_config(), cores=2)
    return run_command(traced(line, folder / "network.txt") if can_trace() else line, folder)


@pytest.fixture(scope="module")
def sandbox(small, tmp_path_factory):
    """An up-to-date copy of the run and of the repository, whose files may be edited."""
    top = tmp_path_factory.mktemp("sandbox")
    for name in ("config", "envs", "profiles", "scripts", "src", "workflow"):
        shutil.copytree(REPOSITORY / name, top / "repository" / name)
    shutil.copy(REPOSITORY / "Snakefile", top / "repository")
    shutil.copytree(small.folder / "results", top / "run/results")
    options = {"repository": top / "repository"}
    run_workflow(top / "run", small_config(), "--touch", "--forceall", **options)
    return top


@pytest.fixture
def after_editing(sandbox):
    def rules(module):
        path = sandbox / "repository/src/underdx" / module
        before = path.read_text()
        path.write_text(before + "\nEDITED = True\n")
        try:
            options = {"repository": sandbox / "repository"}
            return set(run_workflow(sandbox / "run", small_config(), "--dry-run", **options).jobs)
        finally:
            path.write_text(before)

    return rules


def planned(small, tmp_path, config):
    """A dry run of another config on the shared results."""
    (tmp_path / "changed.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    return run_workflow(small.folder, tmp_path / "changed.yaml", "--dry-run")


def test_the_run_makes_the_paper_and_says_where_the_report_is(small):
    results = small.folder / "results"
    assert f"Report: {results}/ckd/report.html" in small.output.split("(100%) done")[1]
    for name in ("figure_1.pdf", "figure_2.png", "figure_3.png", "figure_4.png"):
        assert (results / "paper/figures" / name).stat().st_size > 1000
    assert (results / "simulation/tables/performance.csv").exists()
    assert run_workflow(small.folder, small_config(), cores=2).jobs == {}


def test_the_case_studys_report_is_laid_out_well(small):
    with opened(small.folder / "results/ckd/report.html") as page:
        assert on_first_screen(page, ".finding")
        assert layout_faults(page) == []


def test_every_rule_has_measured_resources(small):
    rules = {rule.removesuffix("_ckd") for rule in small.jobs}
    assert rules | {"extract_tables", "describe_inputs"} <= set(measurements())


def test_no_process_opens_a_network_connection(small, tmp_path):
    if not can_trace() or shutil.which("scontrol"):
        pytest.skip("needs strace, and no Slurm, which Snakemake's plugin asks at start-up")
    with socket.create_server(("127.0.0.1", 0)) as server:
        call = f"import socket; socket.create_connection({server.getsockname()})"
        subprocess.run(traced([sys.executable, "-c", call], tmp_path / "seen.txt"), check=True)
    assert "AF_INET" in (tmp_path / "seen.txt").read_text(), "the trace would show a connection"
    assert "AF_INET" not in (small.folder / "network.txt").read_text()


def test_a_killed_run_on_other_cores_and_blocks_resumes_to_the_same_tables(small, tmp_path):
    config = small_config() | {"blocks": {"bootstraps": 3}}
    tables = "results/ckd/fit.json"  # tests/paper/test_workflow.py varies the simulation's blocks
    line = command(tmp_path, config, tables, cores=16)
    first = subprocess.Popen(line, stderr=subprocess.DEVNULL, start_new_session=True)
    try:
        while not list(tmp_path.glob("results/private/ckd/logs/bootstrap_models/*.log")):
            assert first.poll() is None
            time.sleep(0.05)
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.wait()
    assert list(tmp_path.glob(".snakemake/locks/*")), "the kill left Snakemake's lock behind"
    (tmp_path / "results/private/ckd/bootstrap").mkdir(exist_ok=True)
    for block in ("1-3", "4-4"):  # as if either had been cut off while it was written
        if (tmp_path / f"results/private/ckd/logs/bootstrap_models/{block}.log").exists():
            (tmp_path / f"results/private/ckd/bootstrap/{block}.json").write_text('{"format')

    resumed = run_workflow(tmp_path, config, tables, cores=16)
    assert resumed.jobs["bootstrap_models"] == 2
    assert "fit_model" not in resumed.jobs
    assert [name for name in different_tables(small.folder, tmp_path) if "ckd/" in name] == []


def test_deleting_a_figure_reruns_it_and_the_report_that_shows_it(small, tmp_path):
    def after_deleting(name):
        path = small.folder / "results" / name
        path.rename(tmp_path / "kept")
        try:
            return planned(small, tmp_path, small_config()).jobs
        finally:
            (tmp_path / "kept").rename(path)

    assert after_deleting("paper/figures/figure_2.png") == {"plot_simulation_calibration": 1}
    assert after_deleting("ckd/figures/incidence.png") == {"plot_incidence": 1, "write_report": 1}


def test_editing_a_plot_redraws_only_that_plot(after_editing):
    assert after_editing("reporting/figures/incidence.py") == {"plot_incidence", "write_report"}


def test_editing_the_style_redraws_every_figure_and_refits_nothing(small, after_editing):
    plots = {rule for rule in small.jobs if rule.startswith("plot_")}
    assert after_editing("reporting/style.py") == plots | {"write_report"}


def test_editing_a_library_module_reruns_the_rules_that_use_it(after_editing):
    rules = after_editing("prediction/metrics.py")
    assert {"bootstrap_models", "simulate_replicates"} <= rules
    assert not rules & UP_TO_THE_FIT
    rules = after_editing("hmm/engines/kernel.py")
    assert STUDY_FITS | {"simulate_replicates"} <= rules
    assert rules & UP_TO_THE_FIT == {"fit_model", "diagnose_fit"}


def test_another_reference_reruns_imputation_onward(small, tmp_path):
    config = small_config()
    config["studies"]["ckd"]["reference"] = {"diabetes": 1}
    rules = set(planned(small, tmp_path, config).jobs)
    assert {"impute_outcomes", "train_risk_models", "bootstrap_models", "write_report"} <= rules
    assert not rules & (UP_TO_THE_FIT | {"simulate_replicates"})


def test_more_bootstraps_and_replicates_run_only_the_new_ones(small, tmp_path):
    config = small_config() | {"blocks": {"bootstraps": 25, "seeds": 50}}
    assert planned(small, tmp_path, config).jobs == {}
    config["studies"]["ckd"]["bootstraps"] = 7
    config["simulation"]["replicates"] = 9
    run = planned(small, tmp_path, config)
    assert set(re.findall(r"output: \S+/(\d+-\d+)\.", run.output)) == {"5-7", "3-9"}
    assert (run.jobs["bootstrap_models"], run.jobs["simulate_replicates"]) == (1, 4)
    assert not set(run.jobs) & (UP_TO_THE_FIT | STUDY_FITS)


def test_snakemakes_report_has_captioned_categories_and_nothing_row_level(small, tmp_path):
    run_workflow(small.folder, small_config(), "--report", tmp_path / "report.zip")
    with zipfile.ZipFile(tmp_path / "report.zip") as archive:
        files = {name: archive.read(name) for name in archive.namelist() if name[-1] != "/"}
    page = files.pop("report/report.html").decode()
    categories = json.loads(re.search(r"var categories = (.*);", page)[1])
    assert set(categories) == {"Study ckd", "Simulation", "Paper"}
    assert '"caption": ""' not in page
    results = small.folder / "results"
    public = (
        path for path in results.rglob("*.*") if "private" not in path.relative_to(results).parts
    )
    shareable = {path.read_bytes() for path in public}
    assert len(files) > 20
    assert [name for name in files if files[name] not in shareable] == []
    ids = set(pd.read_parquet(results / "private/ckd/outcomes.parquet")["id"])
    assert not ids & set(re.findall(r"(?<![\w.+/])\d+(?![\w.+/])", page))
