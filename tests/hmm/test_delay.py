import shutil
import subprocess
from itertools import product

import numpy as np
import pandas as pd
import pytest

import underdx
from underdx.cohort.panel import ENDED, UNTESTED
from underdx.core.paths import ROOT
from underdx.hmm.counterfactual import Imputer
from underdx.hmm.delay import course
from underdx.hmm.diagnosis import added_chance, coupled_diagnosis
from underdx.reporting.disclosure.action import release_delay
from underdx.reporting.disclosure.levels import Levels
from underdx.simulation.continuous import Population, World

pytestmark = pytest.mark.filterwarnings("ignore::underdx.DiagnosticWarning")
STUDY = {"onset": "x + a", "testing": "a", "reference": {"a": 0}, "subgroups": ["a"], "starts": 1}
EXACT = {"timing": "exact", "steps_per_interval": 3, "washout_months": 0, "hazard": "weibull"}


def delays(analysis):
    return analysis.delay(bootstraps=0).set_index("group")


def test_delay_matches_the_truth_in_continuous_time():
    records = Population(World(), 30_000, np.random.default_rng(1)).records()
    found = delays(underdx.fit(*records, **STUDY, **EXACT, prompted=True, onset_stage="1"))
    truth = Population(World(), 300_000, np.random.default_rng(2))
    for suffix in ("", "_reference"):
        true = truth.delays(as_reference=bool(suffix)).groupby(truth.a).mean()
        assert found["months" + suffix][1:].tolist() == pytest.approx(true["months"], rel=0.08)
        assert found["late" + suffix][1:].tolist() == pytest.approx(true["late"], abs=0.03)
    assert found.loc["all", "months_early"] == pytest.approx(12 / World().progression, rel=0.1)
    assert found.loc["a=0", "months_extra"] == 0


@pytest.mark.parametrize(
    "parts", [{}, {"regression": True, "false_positives": 0.01, "sensitivity": 0.8, "classes": 2}]
)
def test_each_persons_course_is_the_sum_over_every_path(parts):
    records = Population(World(years=4, leaving=0.1), 3000, np.random.default_rng(3)).records()
    analysis = underdx.fit(*records, **STUDY, intervals=4, interval_months=12, **parts)
    (member,) = analysis.model.members
    imputer = Imputer(analysis.model, analysis.cohort.panel, STUDY["reference"], "coupled")
    problem, presented = imputer.prepare(member.structure)
    people = np.flatnonzero(imputer.differs & (problem.timeline.followed > 0))
    own, reference = (problem.chain(member.theta, people, m) for m in (None, presented))
    results, count = own.timeline.results, len(own.layout.states)
    gained = [g * (results == UNTESTED)[:, None] for g in added_chance(own, reference)]
    sums = np.zeros((5, len(people)))
    for path in product(range(count), repeat=4):
        chance, free, well, before = own.start()[0], 1.0, 1.0, 0
        waited = theirs = late = 0.0
        for t, k in enumerate(path):
            chance = chance * own.move(t, list(np.eye(count)[before]))[k] * own.emitted[k][t]
            ill, positive, before = (k > 0) * (results[t] != ENDED), results[t] > 0, k
            ends = positive + gained[k][t]
            waited, theirs = waited + ill * (1 - positive / 2), theirs + ill * free * (1 - ends / 2)
            late = late + free * ends * np.where(positive, results[t] == 2, k == 2)
            free, well = free * (1 - ends), well * (1 - ill)
        well = well * (
            1 - own.hazard[3] / 2 * (results[3] > ENDED) * ~(positive | own.timeline.died)
        )
        sums += [(chance * each).sum(axis=0) for each in (1, 1 - well, waited, theirs, late)]
    found = course(own, reference)
    expected = found.ill, found.waited, found.waited_reference, found.late_reference
    np.testing.assert_allclose(sums[1:] / sums[0], expected, atol=1e-9)
    np.testing.assert_allclose(found.found_reference, coupled_diagnosis(own, reference).sum(axis=0))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R, with the package msm")
def test_time_in_the_early_stage_agrees_with_msm(tmp_path):
    # msm takes visits to say nothing, and starts from a known state.
    world = World(prompted=1e-9, prevalence=0, onset=0.08, progression=0.5)
    people, events = Population(world, 4000, np.random.default_rng(4)).records()
    events = pd.concat([people[["id"]].assign(time=0, result="negative"), events])
    events.to_csv(tmp_path / "events.csv", index=False)
    command = ["Rscript", ROOT / "benchmarks" / "sojourn.R", tmp_path / "events.csv"]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    if "no package called" in ran.stderr:
        pytest.skip("needs R's package msm")
    analysis = underdx.fit(people, events, **STUDY, **EXACT, prompted=True, entry_stage=0)
    months = float(ran.stdout.split()[0])
    assert delays(analysis).loc["all", "months_early"] == pytest.approx(months, rel=0.05)


def test_intervals_hold_the_estimate_and_delay_follows_the_assumptions():
    records = Population(World(), 3000, np.random.default_rng(5)).records()
    grid = {"test_sensitivity": [1, 0.7], "progression_ratio": [1], "selection_ratio": []}
    analysis = underdx.fit(*records, **STUDY, bootstraps=5, sensitivity_analysis=grid)
    table = analysis.delay()
    for name in ("months", "months_reference", "months_early", "late", "late_reference"):
        assert table[name].between(table[f"{name}_lower"], table[f"{name}_upper"], "neither").all()
    assert analysis.structures()["months"].tolist() == pytest.approx(table["months"])
    perfect, imperfect = analysis.sensitivity().query("group == 'all'")["months"]
    assert imperfect > perfect == pytest.approx(table["months"][0], rel=0.01)


@pytest.mark.parametrize(("late", "shown"), [([40, 20, 20], 3), ([40, 36, 4], 1), ([9, 5, 4], 0)])
def test_a_late_share_that_would_give_a_small_count_is_withheld(late, shown):
    levels = Levels.decide(pd.DataFrame({"a": [0, 1] * 200}), np.arange(400) < 100, ["a"], 10)
    counts = {"diagnosed": [100, 50, 50], "diagnosed_late": late, "late": 0.5, "months": 9.0}
    shared = release_delay(pd.DataFrame({"group": ["all", "a=0", "a=1"], **counts}), levels)
    assert shared[["late", "months"]].count().tolist() == [shown, 3]
