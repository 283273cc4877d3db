"""The workflow and Python give the same study, and `load` leads from one to the other."""

import dataclasses
import json
import re
import shutil
import sys
import tarfile
import textwrap
import warnings

import pandas as pd
import pytest

import underdx
from support.workflow import REPOSITORY, run_command, run_workflow
from underdx.core.storage import write_csv
from underdx.reporting.disclosure.declarations import TABLES
from underdx.reporting.tables import read_table
from underdx.simulation.example import example_frames

pytestmark = [
    pytest.mark.xdist_group("both_ways"),
    pytest.mark.filterwarnings("ignore::underdx.DiagnosticWarning"),
]

MODEL = {"onset": "age + diabetes", "testing": "sex + diabetes", "hazard": "weibull", "starts": 1}
MODELS = {"fixed": MODEL, "auto": MODEL | {"structure": "auto", "choose": ["tied"]}}
STUDY = {
    "intervals": 4,
    "interval_months": 12,
    "missing": {"imputations": 2},
    "reference": {"diabetes": 0},  # who are tested least
    "predictors": "age + bmi",
    "bootstraps": 2,
    "sensitivity_analysis": {
        "test_sensitivity": [0.9],
        "progression_ratio": [1],
        "death_ratio": [],
    },
}
SUBGROUPS = {"fixed": ["diabetes"], "auto": []}


@pytest.fixture(scope="module")
def frames():
    people, events = example_frames(700)
    assert people["bmi"].isna().any() and (events["result"] == "unknown").any()
    return people, events


@pytest.fixture(scope="module")
def results(frames, tmp_path_factory):
    """A finished run whose config and inputs have been archived."""
    folder = tmp_path_factory.mktemp("run")
    source = {"kind": "tables", "people": "people.csv", "events": "events.csv"}
    for name, table in zip(("people", "events"), frames, strict=True):
        write_csv(folder / source[name], table)
    studies = {
        name: STUDY | {"source": source, "model": model, "subgroups": SUBGROUPS[name]}
        for name, model in MODELS.items()
    }
    run_workflow(folder, {"seed": 3, "studies": studies}, cores=2)
    return shutil.move(folder / "results", tmp_path_factory.mktemp("archive") / "results")


def fitted(frames, name, **changes):
    settings = STUDY | {"model": MODELS[name], "subgroups": SUBGROUPS[name]} | changes
    return underdx.fit(*frames, **settings, seed=3)


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def no_step_may_run(monkeypatch):
    monkeypatch.setattr("underdx.steps.run.perform", lambda step, *_: pytest.fail(f"{step} ran"))


@pytest.mark.parametrize("name", MODELS)
def test_both_give_the_same_tables_warnings_and_shareable_files(frames, results, name, tmp_path):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", underdx.DiagnosticWarning)
        analysis = fitted(frames, name)
        assert any("are tested more than" in text for text in analysis.warnings)
        analysis.report(tmp_path / name)
    raised = [each for each in raised if each.category is underdx.DiagnosticWarning]
    loaded = underdx.load(results, name)
    assert analysis.warnings == loaded.warnings
    assert sorted(str(each.message) for each in raised) == sorted(loaded.warnings)
    assert {each.filename for each in raised} == {__file__}
    assert (analysis.trust, analysis.trust.reasons) == (loaded.trust, loaded.trust.reasons)

    for table in TABLES:
        write_csv(tmp_path / "exact.csv", analysis.table(table))
        theirs = results / "private" / name / "tables" / f"{table}.csv"
        assert (tmp_path / "exact.csv").read_text() == theirs.read_text(), table
    pd.testing.assert_frame_equal(analysis.impute(), loaded.impute())

    ours, theirs = files(tmp_path / name), files(results / name)
    assert ours.keys() == theirs.keys()
    # Data frames have no file to name or hash, and no two fits take the same time.
    differing = {path for path in ours if ours[path] != theirs[path]}
    assert differing <= {"provenance.json", "report.html", "fit.json"}
    fits = [json.loads(each["fit.json"]) | {"fit_seconds": 0} for each in (ours, theirs)]
    assert fits[0] == fits[1]
    pages = [each["report.html"].partition(b"<th>Input</th>")[0] for each in (ours, theirs)]
    assert pages[0] == pages[1]


def test_a_loaded_run_answers_without_running_a_step(results, tmp_path, monkeypatch):
    no_step_may_run(monkeypatch)
    analysis = underdx.load(results, "auto")
    shared = json.loads((results / "auto/fit.json").read_text())
    assert analysis.trust == analysis.trust.level == shared["trust"]
    assert analysis.trust.verdict in (results / "auto/report.html").read_text()
    incidence = analysis.validate().tables["incidence"]
    assert analysis.incidence()["corrected"].tolist() == pytest.approx(list(incidence["corrected"]))

    # An earlier report there had a subgroup, and the user has put a figure of their own beside it.
    shutil.copytree(results / "fixed", tmp_path / "out")
    (tmp_path / "out/figures/prevalence_by_me.png").write_bytes(b"mine")
    assert analysis.report(tmp_path / "out") == tmp_path / "out/report.html"
    mine = {"figures/prevalence_by_me.png": b"mine"}
    assert files(tmp_path / "out") == files(results / "auto") | mine


@pytest.mark.parametrize("name", MODELS)
def test_another_reference_gives_what_a_study_with_that_reference_gives(frames, results, name):
    other = fitted(frames, name, reference={"diabetes": 1})
    theirs = pd.read_parquet(results / "private" / name / "outcomes.parquet")
    pd.testing.assert_frame_equal(other.impute(reference=STUDY["reference"]), theirs)
    assert not other.impute().equals(theirs)
    assert not any("are tested more than" in text for text in other.warnings)


def test_another_threshold_or_model_redoes_only_what_it_bears_on(results, tmp_path, monkeypatch):
    analysis = underdx.load(results, "auto")
    monkeypatch.setattr("underdx.steps.fit_model.fit", lambda *_, **__: pytest.fail("refitted"))
    monkeypatch.setattr("underdx.api.sharing.write_shareable", lambda run, _: seen.append(run))
    seen = []
    analysis.report(tmp_path, threshold=0)
    exact = analysis.table("incidence")["diagnosed"].tolist()
    assert seen[0].table("shared_incidence")["diagnosed"].tolist() == exact
    assert seen[0].get("shared_fit")["threshold"] == 0
    analysis.report(tmp_path)
    assert seen[1].get("shared_fit")["threshold"] == 10
    with pytest.raises(underdx.InputError, match=r"disclosure\.threshold"):
        analysis.report(tmp_path, threshold=-1)
    copy = dataclasses.replace(analysis, study=analysis.study | {"imputation": "paper"})
    pd.testing.assert_frame_equal(copy.impute(), analysis.impute(imputation="paper"))


def test_what_cannot_be_loaded_is_explained(results, tmp_path):
    for folder, study, advice in (
        (results, "fix", "Use one of auto, fixed"),
        (results / "fixed", "fixed", "the folder called results"),
    ):
        with pytest.raises(underdx.InputError, match=advice):
            underdx.load(folder, study)
    private = shutil.copytree(results / "private/fixed", tmp_path / "private/fixed")
    (private / "model.json").unlink()
    with pytest.raises(underdx.InputError, match=r"model\.json is missing"):
        underdx.load(tmp_path, "fixed")
    (private / "fingerprints/write_report.json").write_text("")
    with pytest.raises(underdx.InputError, match="did not finish, so its results may mix"):
        underdx.load(tmp_path, "fixed")


def test_a_run_from_before_settings_were_kept_opens(tmp_path, monkeypatch):
    """Commit 0f91ce2 wrote it from 500 simulated people. Its figures and logs were taken out."""
    with tarfile.open(REPOSITORY / "tests/data/results_without_settings.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    results = tmp_path / "results"
    with monkeypatch.context() as patch:
        no_step_may_run(patch)
        analysis = underdx.load(results, "early")
        assert analysis.trust == json.loads((results / "early/fit.json").read_text())["trust"]
        written = read_table(results / "private/early/tables/performance.csv")
        pd.testing.assert_frame_equal(analysis.validate().tables["performance"], written)
        analysis.report(tmp_path / "copy")
    assert files(tmp_path / "copy") == files(results / "early")
    configured = {"seed": 5, "threshold": 5, "censoring": "age", "title": "An early run"}
    configured |= {"protected": ["sex"], "subgroups": ["diabetes"], "bootstraps": 2}
    assert configured.items() <= analysis.study.items()
    with pytest.warns(underdx.DiagnosticWarning, match="chosen under the study's own reference"):
        analysis.impute(reference={"diabetes": 0})
    with pytest.raises(underdx.InputError, match="too old"):
        analysis.report(tmp_path / "copy", threshold=20)


def test_the_manuals_four_files_add_a_table_and_its_figure(results, tmp_path):
    package = shutil.copytree(REPOSITORY / "src/underdx", tmp_path / "src/underdx")
    for name in ("workflow", "config"):
        (tmp_path / name).symlink_to(REPOSITORY / name)
    page = (REPOSITORY / "docs/architecture.md").read_text()
    edits = re.findall(r"(?ms)^\d\. `(\S+)`[^\n]*\n\n   ```\w+\n(.*?)   ```", page)
    assert len(edits) == 4
    for name, code in edits:
        path, code = package / name, textwrap.dedent(code)
        if path.exists():
            head, opening, rest = re.split(r"(?m)^(_EXACT = \[|TABLES = \{)$", path.read_text())
            code = f"{head}{opening}\n{code}{rest}"
        path.write_text(code)
    call = f"import underdx; underdx.load({str(results)!r}, 'auto').report('out')"
    call = f"import sys; sys.path.insert(0, 'src'); {call}"
    run_command([sys.executable, "-c", call], tmp_path)

    died = underdx.load(results, "auto").cohort.panel.died.sum()
    (shared,) = read_table(tmp_path / "out/tables/deaths.csv")["died"]
    assert shared % 10 == 0 and abs(shared - died) <= 5
    assert (tmp_path / "out/figures/deaths.pdf").exists()
    row = f"<tr><td>Everybody</td><td>{shared}</td></tr>"
    assert row in (tmp_path / "out/tables.html").read_text()
    assert re.search(
        f"(?s)Who died.*Deaths in each.*{row}", (tmp_path / "out/report.html").read_text()
    )
