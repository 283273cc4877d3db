"""Barriers that are not random, on two independent groups that are simulated in continuous time."""

from dataclasses import replace

import numpy as np
import pytest

import underdx
from underdx.core.seeds import stream
from underdx.hmm.engines.compiled import CompiledEngine
from underdx.hmm.engines.scoring import climb
from underdx.hmm.fitting import Refitter, fit
from underdx.hmm.model import FittedModel
from underdx.hmm.outside import Outside
from underdx.hmm.problem import Problem
from underdx.hmm.specification import Specification
from underdx.simulation.continuous import Population, World
from underdx.simulation.population import draw_recorded
from underdx.simulation.scenarios import resolve_scenarios

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.xdist_group("barriers"),
]
STUDY = {"onset": "x + a", "testing": "a", "reference": {"a": 0}}
EXACT = {"timing": "exact", "prompted": True, "onset_stage": 1, "hazard": "weibull"}
EXACT |= {"washout_months": 0, "starts": 1, "late_testing": "a"}
# Before the barrier, both groups are tested alike.
WORLD = World(testing=(1.0, 1.0), prompted=0.5, after_diagnosis=True)


def behind(barrier, people=8000, world=WORLD):
    """The records, and the diagnoses that the underserved would have had without the barrier."""
    rng = np.random.default_rng(1)
    people, events = Population(world, people, rng).records()
    test, person = rng.random(len(events)), rng.random(len(people))[events["id"]]
    passes = {
        "none": test < 0.4,
        "shut out": test < np.where(person < 0.5, 0.05, 0.9),
        "lapse": events["time"] < 2500 * person,
        "when ill": test < np.where(events["result"] == "negative", 0.35, 0.7),
    }[barrier]
    underserved = people["a"].to_numpy()[events["id"]] == 1
    truth = events["id"][underserved & (events["result"] != "negative")].nunique()
    if barrier == "when ill":
        events["routine"] = test < 0.25
    return (people, events[passes | ~underserved]), truth


def found(analysis):
    return analysis.impute()["p_counterfactual"][analysis.cohort.panel.covariates["a"] == 1].sum()


@pytest.mark.parametrize("barrier", ["shut out", "lapse"])
def test_auto_finds_who_lacks_access_and_lifts_the_barrier(barrier):
    records, truth = behind(barrier)
    analysis = underdx.fit(*records, **STUDY, **EXACT, structure="auto", choose=["access"])
    rates = analysis.model.parameters()
    assert analysis.model.specification.access == 2
    assert rates["shut_out"] == pytest.approx(0.5 * (barrier == "shut out"), abs=0.06)
    assert (rates["access_lost"] > 0.05) == (barrier == "lapse")
    # Which cases the barrier hides gives the ratio an SD of about 0.04.
    assert found(analysis) == pytest.approx(truth, rel=0.1)
    assert analysis.stages().iloc[:, 2:].sum(axis=1).to_numpy() == pytest.approx(1)


def test_habits_that_the_reference_shares_are_not_taken_for_a_barrier():
    records = behind("none", 4000, replace(WORLD, attendance=(0.1, 1.9)))[0]
    analysis = underdx.fit(*records, **STUDY, **EXACT, structure="auto", choose=["access"])
    assert analysis.model.specification.access == 1


@pytest.mark.parametrize("seed", [6, 12])
def test_rare_tests_are_not_taken_for_a_lack_of_access(seed):
    """In these samples, access fits a little better, and would add a tenth to the correction."""
    rng = stream(1, "simulation", "1", seed, "recorded")
    panel = draw_recorded(resolve_scenarios({})["1"]["truth"], 50_000, rng)
    settings = {"onset": "x1 + x2 + a", "testing": "a", "structure": "auto"}
    model = fit(panel, Specification.from_settings(settings), reference={"a": 0})
    assert {member.specification.access for member in model.members} == {1}


@pytest.fixture(scope="module")
def selected():
    records, truth = behind("when ill", 16_000)
    return underdx.fit(*records, **STUDY, **EXACT), records, truth


def test_routine_tests_tell_selection_from_more_disease(selected):
    analysis, (people, events), truth = selected
    assert analysis.model.specification.selection_ratio == pytest.approx((2, 2), rel=0.25)
    assert found(analysis) == pytest.approx(truth, rel=0.1)
    unmarked = events.drop(columns="routine")
    assert found(underdx.fit(people, unmarked, **STUDY, **EXACT)) > 1.2 * truth
    told = underdx.fit(people, unmarked, **STUDY, **EXACT, selection_ratio=2)
    assert found(told) == pytest.approx(truth, rel=0.05)
    few = underdx.fit(people, events.assign(routine=events.index < 5), **STUDY, **EXACT)
    assert any("Too few tests are marked" in warning for warning in few.warnings)
    with pytest.raises(underdx.InputError, match="needs events that are marked `routine`"):
        underdx.fit(people, unmarked, **STUDY, **EXACT, selection_ratio="estimate")


def test_each_resample_estimates_the_selection_again(selected):
    model, panel = selected[0].model, selected[0].cohort.panel
    refitter, rng = Refitter(model, panel), np.random.default_rng(0)
    refits = (refitter.one(1.0 * rng.poisson(1, len(panel))) for _ in range(8))
    ratios = [refit.parameters()["selection_ratio_early"] for refit in refits]
    assert 0.02 < np.log(ratios).std() < 0.2


def test_a_model_with_a_barrier_is_saved_whole(selected, tmp_path):
    analysis = selected[0]
    analysis.model.save(tmp_path / "model.json")
    loaded = FittedModel.load(tmp_path / "model.json")
    assert loaded.specification == analysis.model.specification
    assert replace(analysis, model=loaded).impute().equals(analysis.impute())


def test_a_reference_of_several_attributes_gets_the_terms_that_can_be_told_apart():
    (people, events), _ = behind("shut out", 3000)
    people["region"] = np.array(["east", "north", "west"])[people["id"] % 3]
    study = STUDY | {"testing": "a + region", "reference": {"a": 0, "region": "east"}}
    analysis = underdx.fit(people, events, **study, **EXACT, access=True)
    barred = analysis.model.structure.barred
    assert (barred.own_rate, len(barred.slopes)) == (True, 3)
    assert analysis.summary().loc["access_a", "estimate"] > 1
    near = Outside.of([("x", 0)], people).people(people)
    assert (near == (people["x"].abs() > people["x"].std() / 4)).all()


@pytest.mark.parametrize("after", [0, 1])
@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e300])
def test_a_climb_ends_whatever_the_gradient(selected, poison, after):
    model = selected[0].model
    problem = Problem.rebuild(selected[0].cohort.panel.take(np.arange(1000)), model.structure)
    engine, calls = CompiledEngine(problem), []

    def slope(theta, with_products):
        calls.append(found := engine.slope(theta, with_products))
        return found._replace(gradient=found.gradient + poison) if len(calls) > after else found

    with np.errstate(all="ignore"):
        assert not climb(slope, problem, model.theta, (), 50, 1e-3).converged
    assert len(calls) <= 51


def test_an_absurd_number_of_starts_is_refused(selected):
    with pytest.raises(underdx.InputError, match=r"starts.*200"):
        underdx.fit(*selected[1], **STUDY, starts=10**9)
