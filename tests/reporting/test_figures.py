import re

import pandas as pd
import pytest
from matplotlib.text import Text

from support.reporting import complete_frames, exact_results
from underdx.reporting.figures.calibration import draw_calibration
from underdx.reporting.figures.decision_curves import draw_decision_curves
from underdx.reporting.figures.files import saved
from underdx.reporting.figures.incidence import draw_incidence
from underdx.reporting.figures.prevalence import draw_prevalence
from underdx.reporting.figures.profile import draw_profile, plausible_range
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.paper.study_figures import draw_study_figure


@pytest.fixture(scope="module")
def tables():
    return exact_results(*complete_frames(1500, 1)).released().tables


def drawn(draw, table, groups=()):
    sheet = Sheet()
    draw(sheet, table, View({}, groups))
    return sheet.figure


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def test_a_figure_has_the_same_bytes_each_time_and_takes_labels_as_text(tables, tmp_path):
    label = r"$\nonsense{$ 5"
    for name in "ab":
        with saved([tmp_path / f"{name}.png", tmp_path / f"{name}.pdf"], synthetic=True) as sheet:
            draw_calibration(sheet, tables["calibration"], View({"all": label}, ["all"]))
    for suffix in ("png", "pdf"):
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    assert label in words(sheet.figure)
    assert "SYNTHETIC" in words(sheet.figure)


@pytest.mark.filterwarnings("error")
def test_a_pdf_embeds_truetype_fonts_that_hold_more_than_latin(tmp_path):
    with saved([tmp_path / "a.pdf"], synthetic=False) as sheet:
        sheet.notice("Naïve ≥ Łódź, β, диабет")
    content = (tmp_path / "a.pdf").read_bytes()
    assert b"/CIDFontType2" in content
    assert b"/Type3" not in content
    assert b"LastResort" not in content


def test_curves_show_the_table_and_the_caveat(tables):
    for draw, name, x, y in (
        (draw_calibration, "calibration", "predicted", "observed"),
        (draw_decision_curves, "net_benefit", "threshold", "net_benefit"),
    ):
        figure = drawn(draw, tables[name], ["sex=male", "withheld", "sex=female"])
        assert [panel.get_title() for panel in figure.axes] == ["sex = male", "sex = female"]
        (line,) = (line for line in figure.axes[1].lines if line.get_label() == "Naïve")
        rows = tables[name].query("group == 'sex=female' and model == 'naive'")
        assert line.get_xydata().tolist() == rows[[x, y]].to_numpy().tolist()
        assert "no evidence that the correction is right" in words(figure)


def test_the_paper_shows_calibration_against_the_corrected_outcome_alone(tables):
    table = pd.concat([tables["calibration"], tables["calibration"].assign(against="truth")])
    study = {"labels": {}, "subgroups": ["sex"]}
    draw_study_figure(sheet := Sheet(), {"shows": "calibration", "by": ["sex"]}, table, study)
    assert [panel.get_title() for panel in sheet.axes] == ["sex = female", "sex = male"]


def test_prevalence_stacks_every_layer(tables):
    table = tables["prevalence"]
    (panel,) = drawn(draw_prevalence, table, ["all"]).axes
    highest = table[table["group"] == "all"].groupby("interval")["share"].sum().max()
    assert len(panel.collections) == 4
    assert panel.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(highest)
    assert "Withheld" in words(drawn(draw_prevalence, table, []))


def test_an_incidence_of_nothing_missed_keeps_its_points_and_plain_ticks(tables):
    table = tables["incidence"].assign(missed=5e-8, recorded=0.0)
    figure = drawn(draw_incidence, table)
    figure.draw_without_rendering()
    for panel in figure.axes:
        low, high = panel.get_xlim()
        room = 0.03 * (high - low)
        assert low + room < panel.dataLim.x0 <= panel.dataLim.x1 < high - room
        assert all(re.fullmatch(r"-?\d+%", tick.get_text()) for tick in panel.get_xticklabels())


def test_the_shaded_range_is_the_wald_interval_of_a_quadratic_profile():
    rates = pd.Series([0.06, 0.085, 0.1, 0.11, 0.14])
    profile = pd.DataFrame({"progression": rates, "deviance": ((rates - 0.1) / 0.01) ** 2})
    assert plausible_range(profile) == pytest.approx((0.0804, 0.1196), abs=1e-4)


@pytest.mark.parametrize(("synthetic", "trust"), [(False, "high"), (True, "low")])
def test_the_legend_names_every_group_and_covers_no_mark(tmp_path, synthetic, trust):
    groups = ["all", *(f"_site={level}" for level in range(9))]
    points = pd.DataFrame({"progression": [0.1, 0.2], "deviance": [0, 5], "corrected": 0.1})
    with saved([tmp_path / "profile.png"], synthetic=synthetic, trust=trust) as sheet:
        draw_profile(sheet, points.merge(pd.DataFrame({"group": groups}), how="cross"), View({}))
    figure = sheet.figure
    figure.draw_without_rendering()
    (legend,) = figure.legends
    assert len(legend.get_texts()) == len(groups)
    assert any("DO NOT RELY" in text.get_text() for text in figure.texts) == (trust == "low")
    for other in (*figure.axes, *figure.texts):
        assert not legend.get_tightbbox().overlaps(other.get_tightbbox())
