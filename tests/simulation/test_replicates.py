import numpy as np
import pandas as pd
import pytest

from underdx.reporting.paper.outputs import PUBLISHED
from underdx.simulation.engines import compare_engines
from underdx.simulation.estimands import estimated, true_values
from underdx.simulation.published import compare_simulation
from underdx.simulation.replicate import Replicate, run_replicates
from underdx.simulation.scenarios import resolve_scenarios
from underdx.simulation.summary import read_replicates, summarise

SCENARIOS = resolve_scenarios({})
TRUTHS = {name: scenario["truth"] for name, scenario in SCENARIOS.items()}
PRINTED = [PUBLISHED / f"simulation_{name}.csv" for name in ("parameters", "performance")]


@pytest.fixture(scope="module")
def replicates():
    return pd.concat(run_replicates(n, s, 20_000, 1, [1, 2, 3]) for n, s in SCENARIOS.items())


@pytest.fixture(scope="module")
def tables(replicates):
    return summarise(replicates, TRUTHS)


def test_the_tables_have_every_published_column_and_row(tables):
    for path, name in zip(PRINTED, ("parameters", "performance"), strict=True):
        columns = list(pd.read_csv(path))
        assert list(tables[name])[: len(columns) + 1] == [*columns, "method"]
    comparison = compare_simulation(PRINTED, tables["parameters"], tables["performance"], TRUTHS)
    assert len(comparison) == 237
    assert comparison["ours"].notna().all()


def test_the_summary_is_that_of_the_replicates(replicates, tables):
    chosen = "scenario == '3' and method == 'relaxed' and {} == 'progression_underserved'"
    values = replicates.query(chosen.format("name"))["value"].to_numpy()
    row = tables["parameters"].query(chosen.format("parameter")).squeeze()
    sd = values.std(ddof=1)
    expected = [values.mean() - 0.13, sd, ((values - 0.13) ** 2).mean(), sd / np.sqrt(3), 3]
    assert list(row[["bias", "sd", "mse", "mcse", "replicates"]]) == pytest.approx(expected)


def test_blocks_in_any_order_overlapping_and_too_long_give_the_same_tables(replicates, tmp_path):
    paths = [tmp_path / f"{number}.parquet" for number in range(3)]
    for path, seeds in zip(paths, ([3, 4], [2, 3], [1]), strict=True):
        run_replicates("2", SCENARIOS["2"], 20_000, 1, seeds).to_parquet(path)
    truths = {"2": TRUTHS["2"]}
    for name, table in summarise(read_replicates(paths, 3), truths).items():
        assert table.to_csv() == summarise(replicates, truths)[name].to_csv()


def test_a_failed_fit_is_counted_and_never_averaged(replicates):
    stopped = SCENARIOS["1"] | {"paper": SCENARIOS["1"]["paper"] | {"max_iterations": 1}}
    mixed = pd.concat([replicates, run_replicates("1", stopped, 20_000, 1, [4])])
    tables, before = (summarise(rows, {"1": TRUTHS["1"]}) for rows in (mixed, replicates))
    fits = tables["fits"].set_index(["method", "model"])
    assert list(fits.loc["paper", "hmm"][["replicates", "failed", "failed_seeds"]]) == [4, 1, "4"]
    assert fits.loc["relaxed", "hmm"]["failed"] == 0
    paper = "method == 'paper'"
    for name, rows in {
        "parameters": paper,
        "performance": f"{paper} and model == 'imputed'",
    }.items():
        pd.testing.assert_frame_equal(tables[name].query(rows), before[name].query(rows))
    assert set(tables["performance"].query("model == 'naive'")["replicates"]) == {4}


def test_a_sample_with_no_diagnosis_is_a_failed_fit():
    rare = SCENARIOS["1"] | {"truth": TRUTHS["1"] | {"weibull_scale": 1e-9}}
    tables = summarise(run_replicates("1", rare, 500, 1, [1]), {"1": rare["truth"]})
    assert (tables["fits"]["failed"] == 1).all()
    assert tables["parameters"].empty


def test_estimates_are_named_as_the_truth_is():
    truth = TRUTHS["3"] | {"weibull_scale": 0.05}
    scenario = SCENARIOS["3"] | {"truth": truth}
    values = estimated(Replicate("3", scenario, 300_000, 1, 1).fit(scenario["relaxed"]))
    assert values == pytest.approx({name: true_values(truth)[name] for name in values}, rel=0.15)


def test_both_engines_reach_the_same_fit():
    scenario = SCENARIOS["1"] | {"truth": TRUTHS["1"] | {"weibull_scale": 0.05}}
    table = compare_engines({"1": scenario}, 5000, 1).set_index("quantity")
    assert list(table.loc["converged", ["compiled", "torch"]]) == [1, 1]
    assert table["difference"].abs().max() < 1e-3


@pytest.mark.parametrize(
    ("ours", "z", "agrees"), [(1.304, 0, True), (1.325, 2, True), (1.255, -4, False)]
)
def test_z_allows_for_the_printed_digits_and_both_errors(tmp_path, ours, z, agrees):
    keys = {"scenario": "1", "group": "underserved", "model": "blind", "metric": "oe_ratio"}
    printed = tmp_path / "printed.csv"
    pd.DataFrame([keys | {"mean": "1.30", "sd": 0.008 * np.sqrt(200)}]).to_csv(printed)
    row = keys | {"mean": ours, "sd": 0.1, "mcse": 0.006, "replicates": 200}
    performance = pd.DataFrame([row | {"method": "paper"}, row | {"method": "relaxed"}])
    result = compare_simulation([printed], pd.DataFrame(), performance, ["1"]).squeeze()
    assert (result["z"], result["agrees"]) == (pytest.approx(z), agrees)
