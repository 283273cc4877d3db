"""The whole workflow, on a cohort with recognisable ids, three odd people and awkward labels."""

import csv
import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from support.browser import DESKTOP, layout_faults, on_first_screen, opened
from support.reporting import STUDY, complete_frames
from support.workflow import run_workflow

pytestmark = pytest.mark.xdist_group("report")  # so that one worker makes the shared run

AWKWARD = "=<script>$x_{$</script>"
AGE = 53.987654


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    people, events = complete_frames(1200, 3)
    prevalent = events.merge(people).query("time <= start")["id"]
    people = people[~people["id"].isin(prevalent)].reset_index(drop=True)
    events = events[events["id"].isin(people["id"])]
    people["site"] = np.array([AWKWARD, "north", "north", "south"], dtype=object)[people.index % 4]
    people.loc[[0, 1, 2], "site"] = "Zzyzx"
    people["age"] = people["age"].astype(float).mask(people.index == 0, AGE)
    people.loc[people.index[-3:], "age"] = 20  # ineligible
    for name, table in (("people", people), ("events", events)):
        table.assign(id="PLANTED" + table["id"]).to_csv(folder / f"{name}.csv", index=False)
    study = STUDY | {
        "source": {"kind": "tables"} | {n: str(folder / f"{n}.csv") for n in ("people", "events")},
        "title": "<script>alert(1)</script>",
        "eligibility": {"age": {"min": 30}},
        "predictors": "age + sex + site",
        "subgroups": ["site"],
        "existing_scores": ["risk_score"],
        "labels": {"site=north": "Northern_" * 9, "risk_score": "of the national programme, 2019"},
        "sensitivity_analysis": {"test_sensitivity": [1], "progression_ratio": [1]},
    }
    config = {"studies": {"planted": study}}
    return run_workflow(folder, config), config, len(people) - 3


def shared_files(folder):
    results = folder / "results"
    files = [path for path in results.rglob("*") if path.is_file()]
    return [path for path in files if path.relative_to(results).parts[0] != "private"]


def test_no_id_rare_level_personal_value_or_path_is_shared(run):
    folder = run[0].folder
    private = folder / "results/private/planted"
    assert pd.read_parquet(private / "outcomes.parquet")["id"].str.startswith("PLANTED").all()
    assert "site=Zzyzx,3," in (private / "tables/incidence.csv").read_text()
    assert "site,Zzyzx,3," in (private / "tables/baseline.csv").read_text()
    assert len(shared_files(folder)) > 40
    for path in shared_files(folder):
        content = re.sub(rb"base64,[^\"]*", b"", path.read_bytes())
        for secret in ("PLANTED", "Zzyzx", str(AGE), str(folder)):
            assert secret.encode() not in content, (path.name, secret)


def test_the_three_people_cannot_be_counted(run):
    done, _, people = run
    tables = done.folder / "results/planted/tables"
    for path in tables.glob("*.csv"):
        counts = pd.read_csv(path).filter(regex="^(people|count|remaining|diagnosed|observed)$")
        assert not counts.isin([3, people + 3]).any(axis=None), path.name
    baseline = pd.read_csv(tables / "baseline.csv").query("variable == 'site'")
    incidence = pd.read_csv(tables / "incidence.csv").query("group != 'all'")
    for table in (baseline, incidence):
        assert table["people"].count() == 2
        assert people - table["people"].sum() > 200
    fit = json.loads((tables.parent / "fit.json").read_text(encoding="utf-8"))
    assert fit["people"] == people
    assert {"log_likelihood", "converged", "engine", "warnings", "fit_seconds"} <= set(fit)


def test_no_cell_is_a_formula(run):
    for path in (run[0].folder / "results/planted/tables").glob("*.csv"):
        with path.open(newline="", encoding="utf-8") as file:
            cells = [cell for row in csv.reader(file) for cell in row]
        assert not [cell for cell in cells if re.match(r"[=+@]|-(?![\d.])", cell)], path.name


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self.text += "\n" * (tag in ("p", "li", "td", "th", "h2", "h3", "figcaption"))

    def handle_data(self, data):
        self.text += data


def test_the_report_is_one_offline_page_in_order_with_labels_as_text(run):
    page = Page(run[0].folder / "results/planted/report.html")
    assert "script" not in {tag for tag, _ in page.tags}
    assert "<script>alert(1)</script>" in page.text
    assert AWKWARD in page.text
    links = [found[key] for _, found in page.tags for key in ("src", "href") if key in found]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert sum(link.startswith("data:image/png") for link in links) == 16
    assert " ".join(found["id"] for tag, found in page.tags if tag == "h2") == (
        "finding incidence delay invitations warnings check cohort fit diagnostics validation "
        "methods provenance"
    )
    assert "no evidence that the correction is right" in page.text
    assert "Synthetic" not in page.text
    assert "`" not in page.text
    assert not re.findall(r"[a-z)]\.[A-Z][a-z]", page.text), "a space is missing"


def test_a_browser_shows_the_finding_first_and_nothing_overlaps_or_overflows(run):
    with opened(run[0].folder / "results/planted/report.html") as page:
        assert on_first_screen(page, ".trust")
        assert on_first_screen(page, ".finding")
        for part in (".reference", ".answers", ".first img"):
            assert on_first_screen(page, part, DESKTOP), part
        assert layout_faults(page) == []
        page.add_style_tag(content="h1 { margin-bottom: -2em } .finding { white-space: nowrap }")
        assert {"overlaps:", "overflows:"} <= {fault.split()[1] for fault in layout_faults(page)}
