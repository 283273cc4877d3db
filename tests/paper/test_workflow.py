import pandas as pd
import pytest

from support.workflow import run_workflow

pytestmark = pytest.mark.xdist_group("paper")  # so that one worker makes the shared run

SCENARIOS = {"1": {}, "often": {"truth": {"testing_early": {"underserved": 0.08}}}}


def settings(replicates, block):
    simulation = {"replicates": replicates, "people": 5000, "scenarios": SCENARIOS}
    return {"simulation": simulation, "paper": {}, "blocks": {"seeds": block}}


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("results/simulation/tables/*")}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    run_workflow(folder, settings(2, 2), "table_1")
    return folder


def test_more_replicates_run_only_the_new_ones_and_give_the_same_bytes(folder, tmp_path):
    run = run_workflow(folder, settings(3, 5), "table_1")
    assert run.jobs["simulate_replicates"] == 2
    blocks = folder.glob("results/private/simulation/replicates/often/*.parquet")
    assert sorted(path.stem for path in blocks) == ["1-2", "3-3"]
    run_workflow(tmp_path, settings(3, 3), "results/simulation/tables/fits.csv", cores=2)
    assert len(tables(folder)) == 4
    assert tables(folder) == tables(tmp_path)
    fits = pd.read_csv(folder / "results/simulation/tables/fits.csv")
    assert set(zip(fits["scenario"], fits["replicates"], strict=True)) == {("1", 3), ("often", 3)}
