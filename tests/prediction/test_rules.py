import pandas as pd

from support.workflow import run_workflow
from underdx.cohort.panel import Panel
from underdx.config import resolve_study
from underdx.hmm.model import FittedModel
from underdx.prediction.analysis import validate
from underdx.simulation.example import example_frames
from underdx.storage import read_csv

STUDY = {
    "source": {"kind": "tables", "people": "people.csv", "events": "events.csv"},
    "model": {"onset": "age + sex + diabetes", "testing": "diabetes", "hazard": "weibull"},
    "reference": {"diabetes": 1},
    "imputation": "paper",
    "protected": ["sex"],
    "subgroups": ["sex"],
    "existing_scores": ["risk_score"],
}


def test_more_bootstraps_run_only_the_new_ones_and_match_one_run_in_memory(tmp_path):
    for name, table in zip(("people", "events"), example_frames(1500), strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    folder = tmp_path / "results/private/s"

    def run(bootstraps):
        config = {"studies": {"s": STUDY | {"bootstraps": bootstraps}}, "blocks": {"bootstraps": 3}}
        return run_workflow(tmp_path, config, "results/private/s/tables/performance.csv")

    run(2)
    assert run(5).jobs == {"bootstrap_models": 1, "summarise_bootstrap": 1}
    assert sorted(path.stem for path in (folder / "bootstrap").iterdir()) == ["1-2", "3-5"]

    model, panel = FittedModel.load(folder / "model.json"), Panel.load(folder / "panel")
    expected = validate(model, panel, resolve_study(STUDY | {"bootstraps": 5}), 1).tables
    for name, table in expected.items():
        found = read_csv(folder / f"tables/{name}.csv")
        pd.testing.assert_frame_equal(found.fillna(""), table.fillna(""), check_dtype=False)
