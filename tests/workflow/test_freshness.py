"""A result belongs to the config and inputs in front of the user. Each test copies one run."""

import os
import shutil
from copy import deepcopy
from pathlib import Path

import pytest
import yaml

import underdx
from support.workflow import REPOSITORY, run_workflow
from underdx import cli
from underdx.config.run import resolve
from underdx.core.errors import InputError
from underdx.simulation.example import example_frames
from underdx.workflow.fingerprints import NOTICE, is_finished
from underdx.workflow.outdated import Folders

pytestmark = pytest.mark.xdist_group("freshness")

CONFIG = {
    "disclosure": {"threshold": 0},
    "studies": {
        "s": {
            "source": {"kind": "tables", "people": "people.csv", "events": "events.csv"},
            "model": {"structure": "fixed", "onset": "diabetes", "testing": "diabetes"},
            "reference": {"diabetes": 1},
            "predictors": "diabetes",
            "subgroups": ["diabetes"],
            "saved_models": {"other": "other.json"},
            "sensitivity_analysis": {"test_sensitivity": [1], "progression_ratio": [1]},
            "bootstraps": 2,
        }
    },
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    people, events = example_frames(800)
    people.assign(x=people["age"] / 100, a=people["diabetes"]).to_csv(
        folder / "people.csv", index=False
    )
    events.to_csv(folder / "events.csv", index=False)
    saved = (REPOSITORY / "tests/prediction/risk_models_v2.json").read_text()
    (folder / "other.json").write_text(saved.replace("48.0", "60.0"))
    return run_workflow(folder, CONFIG).folder


@pytest.fixture
def folder(finished, tmp_path, monkeypatch):
    """Without Snakemake's own records, so that only the fingerprints can tell of a change."""
    shutil.copytree(finished, tmp_path / "copy", ignore=shutil.ignore_patterns(".snakemake"))
    monkeypatch.chdir(tmp_path / "copy")
    return tmp_path / "copy"


@pytest.fixture
def config():
    return deepcopy(CONFIG)


def shared():
    return {path: path.read_bytes() for path in Path("results/s").rglob("*.*")}


def rewrite_unseen(name, old, new):
    """With the same size and time."""
    path = Path(name)
    was = path.stat()
    path.write_text(path.read_text().replace(old, new, 1))
    os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns))
    assert path.stat().st_size == was.st_size


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_missing_input_stops_the_run_and_loses_nothing(folder, config):
    before, source = shared(), config["studies"]["s"]["source"]
    Path("events.csv").rename("archived.csv")
    assert run_workflow(folder, config, check=False).error.startswith("Cannot find events.csv.")
    assert shared() == before, "the results are still those of this config"

    source |= {"confirm_days": 90, "events": "nowhere.csv"}
    assert run_workflow(folder, config, check=False).error.startswith("Cannot find nowhere.csv.")
    marked = {path.name for path, content in shared().items() if NOTICE in content}
    assert marked == {"report.html", "tables.html"}
    assert len(underdx.load("results", "s").impute()) > 700

    Path("archived.csv").rename("events.csv")
    assert run_workflow(folder, CONFIG).jobs == {}
    assert shared() == before


def test_a_config_that_cannot_be_read_marks_its_own_reports_only(folder):
    for name, marked in (("another.yaml", False), ("config.yaml", True)):
        Path(name).write_text("studies: [")
        with pytest.raises(InputError, match="not valid YAML"):
            cli.snakemake_arguments(["--configfile", name], paper=False)
        assert (NOTICE in Path("results/s/report.html").read_bytes()) == marked


def test_a_run_that_cannot_start_marks_a_report_whose_input_has_changed(folder):
    folders = Folders(["config.yaml"])
    folders.expect(resolve(CONFIG))
    for marked in (False, True):
        folders.mark_reports()
        assert (NOTICE in Path("results/s/report.html").read_bytes()) == marked
        rewrite_unseen("events.csv", "negative", "NEGATIVE")


def test_a_new_threshold_and_one_subgroup_fewer_reach_every_shareable_file(folder, config):
    config["disclosure"]["threshold"] = 10
    config["studies"]["s"]["subgroups"] = []
    before = shared()
    mine = [
        Path("results/s/figures", name)
        for name in ("a_by_diabetes.png", "prevalence_by_diabetes.pdf")
    ]
    for path in (*mine, Path("results/s/tables/incidence.csv")):
        path.write_text("mine")

    assert "fit_model" not in run_workflow(folder, config).jobs
    assert len([path for path in before if "by_diabetes" in path.name]) > 4
    assert {path for path in shared() if "by_diabetes" in path.name} == set(mine)
    (kept,) = Path("results/private/s/edited").rglob("*.*")
    assert [path.read_text() for path in (*mine, kept)] == ["mine"] * 3
    assert not Path("results/private/s/outdated").exists()
    flow = Path("results/s/tables/cohort_flow.csv")
    assert shared()[flow] != before[flow]
    assert is_finished("results", "s")


def test_a_new_threshold_alone_redoes_the_release_and_no_more(folder, config):
    config["disclosure"]["threshold"] = 10
    before = shared()
    jobs = run_workflow(folder, config, "--dry-run").jobs
    assert {job for job in jobs if "plot_" not in job} == {"release_tables", "write_report"}
    assert shared() == before


def test_a_saved_model_is_known_by_its_content(folder):
    rewrite_unseen("other.json", "-2.0", "-3.0")
    run = run_workflow(folder, CONFIG, "--dry-run")
    assert "since last execution: other.json" in run.output
    assert {"bootstrap_models", "summarise_bootstrap", "write_report"} <= set(run.jobs)
    assert "fit_model" not in run.jobs


def test_a_failed_rerun_leaves_nothing_shareable_even_beyond_its_target(folder):
    before = shared()
    rewrite_unseen("events.csv", "result", "resolt")
    failed = run_workflow(folder, CONFIG, "results/private/s/panel", check=False)
    assert "result" in failed.error
    assert shared() == {}
    with pytest.raises(InputError):
        underdx.load("results", "s")
    kept = Path("results/private/s/outdated")
    assert {path: (kept / path.relative_to("results/s")).read_bytes() for path in before} == before


def test_a_study_is_withdrawn_when_it_leaves_its_config_but_not_by_another(folder, config):
    before = shared()
    config["studies"] = {"t": config["studies"]["s"]}
    Path("events.csv").write_text("so that the run ends soon")
    Path("another.yaml").write_text(yaml.safe_dump(config))
    run_workflow(folder, folder / "another.yaml", check=False)
    assert shared() == before
    assert "results/private/s/outdated" in run_workflow(folder, config, check=False).output
    assert not Path("results/s").exists()
    assert Path("results/private/s/model.json").exists()


def test_results_of_a_version_without_fingerprints_are_made_again(folder):
    shutil.rmtree("results/private/s/fingerprints")
    Path("results/private/s/folder.json").unlink()
    assert is_finished("results", "s")
    assert run_workflow(folder, CONFIG, "results/private/s/records").jobs == {"extract_tables": 1}
    assert shared() == {}
    assert not is_finished("results", "s")


def test_snakemakes_report_refuses_results_of_another_reference(folder, config):
    config["studies"]["s"]["reference"] = {"diabetes": 0}
    error = run_workflow(folder, config, "--report", "page.html", check=False).error
    assert error.startswith("The results do not match this config")
