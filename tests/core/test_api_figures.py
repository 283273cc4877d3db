import matplotlib
import pandas as pd
import pytest
from matplotlib.figure import Figure

import underdx
from underdx.prediction.scoring import predict
from underdx.reporting.figures.registry import FIGURES
from underdx.simulation.example import example_frames

pytestmark = pytest.mark.filterwarnings("ignore::underdx.api.DiagnosticWarning")
MARKUP = "<script>$a^$"


@pytest.fixture(scope="module")
def analysis():
    people, events = example_frames(1500)
    return underdx.fit(
        people.assign(site=people["sex"].replace("male", MARKUP)),
        events,
        model={"onset": "age + diabetes", "testing": "diabetes", "hazard": "weibull", "starts": 1},
        reference={"diabetes": 1},
        title=MARKUP,
        subgroups=["diabetes", "site"],
        validate_by="site",
        missing={"imputations": 2, "iterations": 1},
        predictors="bs(age, df=3) + diabetes",
        bootstraps=3,
        sensitivity_analysis={"test_sensitivity": [1], "progression_ratio": [1, 2]},
    )


@pytest.mark.parametrize("figure", FIGURES)
def test_every_figure_is_drawn_on_the_callers_axis_alone(analysis, figure):
    page = Figure()
    ax, other = page.subplots(2)
    before = dict.copy(matplotlib.rcParams)
    assert analysis.plot(figure, ax, by="site" if FIGURES[figure].by_subgroup else None) is ax
    assert dict.copy(matplotlib.rcParams) == before
    page.draw_without_rendering()  # which would fail if a label were taken for mathematics
    assert ax.has_data()
    assert ax.get_xlabel()
    assert (page.axes, page.legends, page.texts, other.has_data()) == ([ax, other], [], [], False)


def test_panels_are_chosen_or_each_given_an_axis(analysis):
    *both, alone = Figure().subplots(3)
    assert list(analysis.plot("incidence", both)) == both
    analysis.plot("incidence", alone, panel=1)
    for ax in (both[1], alone):
        assert list(ax.lines[0].get_xdata()) == pytest.approx(list(analysis.incidence()["missed"]))
        assert ax.get_yticklabels()[1].get_text() == "diabetes = 0"


def test_figures_share_one_bootstrap_whatever_happens_to_its_tables(analysis, monkeypatch):
    analysis.validate().tables["calibration"]["observed"] = -1
    monkeypatch.setattr("underdx.steps.run.perform", lambda *_: pytest.fail("run again"))
    ax = analysis.plot("calibration", Figure().subplots())
    assert min(line.get_ydata()[0] for line in ax.lines) >= 0


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"figure": "roc"}, "Use one of incidence, .*prevalence"),
        ({"figure": "profile", "by": "site"}, "not drawn by subgroup"),
        ({"figure": "prevalence", "by": "age"}, "not in subgroups"),
        ({"panel": 2}, "from 0 to 1"),
        ({"ax": Figure().subplots(3)}, "has 2 panels"),
        ({"ax": Figure().subplots(2), "panel": 1}, "Give one axis"),
        ({"ax": "site"}, "must be a matplotlib axis"),
    ],
)
def test_a_mistake_is_explained(analysis, arguments, advice):
    with pytest.raises(underdx.InputError, match=advice):
        analysis.plot(**{"ax": Figure().subplots()} | arguments)


def test_incidence_has_the_estimates_of_the_validation(analysis):
    table = analysis.incidence()
    pd.testing.assert_frame_equal(table, analysis.validate().tables["incidence"][table.columns])


def test_a_person_whose_stage_is_missing_is_averaged_over_the_imputations(analysis):
    people = [analysis._person(id) for id in analysis.ids[analysis.imputations.unstaged]]
    assert {(person.ending, person.stage) for person in people} == {("diagnosis", None)}
    late = [panel.diagnosis_stage - 1 for panel, _ in analysis._outcomes]
    shares = (sum(late) / 2)[analysis.imputations.unstaged]
    assert [person.stages["late"].iloc[-1] for person in people] == pytest.approx(list(shares))


def test_a_kept_validation_still_scores_new_people(analysis):
    people = example_frames(5)[0]
    first, again = (predict(analysis.validate().risk_models, people) for _ in range(2))
    assert first["risk_imputed"].between(0, 1).all()
    pd.testing.assert_frame_equal(first, again)


def test_results_show_in_a_notebook_with_the_users_text_escaped(analysis):
    for result in (analysis, analysis.validate()):
        page = result._repr_html_()
        assert f"<td>{analysis.incidence()['corrected'][0]:.3g}" in page
        assert "site=&lt;script&gt;" in page
        assert "<script>" not in page
    ends = result.tables["incidence"].loc[0, ["missed_lower", "missed_upper"]]
    assert "{:.3g} to {:.3g})".format(*ends) in page
