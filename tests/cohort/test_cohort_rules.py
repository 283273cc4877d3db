import os
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

from support.records import study
from support.workflow import REPOSITORY, run_workflow
from underdx import cli
from underdx.api.parts import build_panel
from underdx.cohort.panel import Panel
from underdx.config.study import resolve_study
from underdx.core.errors import InputError
from underdx.records.tables.frames import from_frames
from underdx.reporting.input_check import describe
from underdx.simulation.example import example_frames, write_example

PANEL = "results/private/example/panel"


@pytest.fixture
def config(tmp_path):
    write_example(tmp_path / "data", 1500, 1)
    return yaml.safe_load((REPOSITORY / "config" / "example.yaml").read_text())


def test_the_rules_build_the_apis_panel_and_ignore_the_reference(tmp_path, config):
    source = config["studies"]["example"]["source"]
    events = pd.read_csv(tmp_path / source["events"], dtype=str)
    events.to_parquet(tmp_path / "data" / "events", partition_cols=["result"])
    source["events"] = "data/events"
    run_workflow(tmp_path, config, PANEL)
    settings = resolve_study(config["studies"]["example"])
    expected = build_panel(from_frames(*example_frames(1500, 1), settings), settings, 1).panel
    found = Panel.load(tmp_path / PANEL)
    for field in ("ids", "results", "followed", "died"):
        np.testing.assert_array_equal(getattr(found, field), getattr(expected, field))
    pd.testing.assert_frame_equal(found.covariates, expected.covariates)
    config["studies"]["example"]["reference"] = {"sex": "female"}
    assert run_workflow(tmp_path, config, PANEL, "--dry-run").jobs == {}
    config["studies"]["example"]["washout_months"] = 3
    assert "extract_tables" not in run_workflow(tmp_path, config, PANEL, "--dry-run").jobs
    write_example(tmp_path / "data", 1500, 2)
    for path in (tmp_path / "data").iterdir():
        os.utime(path, (1e9, 1e9))  # as when an earlier export is unpacked
    assert "extract_tables" in run_workflow(tmp_path, config, PANEL, "--dry-run").jobs


def test_check_prints_every_time_and_stops_with_one_message(tmp_path, config, capsys):
    first, second = (run_workflow(tmp_path, config, "check") for _ in range(2))
    for run in (first, second):
        assert "people.csv: comma-separated text, UTF-8." in run.output
        assert "Column 'time' holds dates (year first)." in run.output
        assert "1,500  Rows in the people table" in run.output
    assert second.jobs == {"describe_inputs": 1, "check": 1}
    summary = (tmp_path / "results/private/example/check.txt").read_text()
    shutil.rmtree(tmp_path / "results")
    cli.main(["check", "--directory", str(tmp_path)])
    assert capsys.readouterr().out == summary, "without Snakemake, the command says the same"
    assert [path.name for path in tmp_path.glob("results/private/*/*")] == ["check.txt"]
    config["studies"]["example"]["reference"] = {"sex": "woman"}
    error = run_workflow(tmp_path, config, "check", check=False).error
    assert "sex: category, female" in error
    assert error.endswith("Use one of female, male.")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"formula": "sex + age + months"}, "collinear"),
        ({"subgroups": ["bmi"]}, "column of bands"),
        ({"existing_scores": ["bmi"]}, "Divide percentages by 100"),
    ],
)
def test_check_meets_the_errors_of_later_steps(settings, message):
    people, events = example_frames(500)
    resolved = study(**settings)
    records = from_frames(people.assign(months=people["age"] * 12), events, resolved)
    with pytest.raises(InputError, match=message):
        describe("example", records, resolved)


def test_check_does_not_fail_a_study_on_part_of_its_files():
    people, events = example_frames(500)
    records = from_frames(people, events[events["result"] == "negative"], study())
    records.notes.append("Only the first 100 MB were read.")
    assert "though the whole may: There are no diagnoses" in describe("ckd", records, study())
