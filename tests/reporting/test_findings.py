import re

import numpy as np
import pandas as pd

from underdx.core.notices import CAUTION, SERIOUS, Notice, load_notices
from underdx.core.storage import write_json
from underdx.reporting.findings import lasting, recovery, robustness, selection, verdicts
from underdx.reporting.trust import Trust, judge


def incidence(**corrected):
    table = pd.DataFrame({"group": list(corrected), "corrected": list(corrected.values())})
    table = table.assign(people=1000, diagnosed=90, recorded=0.1, ratio=table["corrected"] / 0.1)
    table["missed"] = 1 - 1 / table["ratio"]
    for name in ("recorded", "corrected", "missed"):
        table[f"{name}_lower"], table[f"{name}_upper"] = table[name] - 0.01, table[name] + 0.01
    return table


def test_a_conclusion_survives_only_if_every_refit_agrees():
    corrected = {
        "all": [0.2, 0.3],
        "a": [0.1, 0.2],
        "b": [0.1, 0.1],
        "c": [0.2, None],
        "d": [None] * 2,
    }
    table = pd.DataFrame(corrected, dtype=float).melt(var_name="group", value_name="corrected")
    table["ratio"] = table["corrected"] / 0.1
    assert verdicts(table)["verdict"].tolist() == [
        "Underdiagnosed in 2 of 2 refits",
        "Depends: underdiagnosed in 1 of 2 refits",
        "Underdiagnosed in 0 of 2 refits",
        "Underdiagnosed in 1 of 1 converged refit",
        "Cannot be judged",
    ]
    assert robustness(table, {}, True).endswith(
        "runs from 20% to 30%. Whether there is underdiagnosis depends on the assumptions for a."
    )
    assert "stays at about 10%." in robustness(table.assign(corrected=0.1), {}, True)


def judged(notices, corrected=(0.2, 0.2), **rows):
    grid = pd.DataFrame(
        {"group": "all", "corrected": corrected, "ratio": np.divide(corrected, 0.1)}
    )
    return judge(notices, {"incidence": incidence(all=0.2).assign(**rows), "sensitivity": grid})


def test_the_gravest_doubt_decides_trust_and_comes_first():
    minor, unknown = Notice("separation", "Minor."), Notice("new", "Odd. Try `x`.")
    gross, failed = Notice("misfit", "Gross.", weight=SERIOUS), Notice("recovery", "Failed.")
    assert judged([minor]) == Trust("high", [])
    assert judged([minor, unknown]) == Trust("moderate", ["Odd."])
    assert judged([unknown, minor, gross, failed]) == Trust("low", ["Failed.", "Gross.", "Odd."])
    assert "depends on assumptions" in judged([], corrected=(0.1, 0.2)).reasons[0]
    assert "no interval" in judged([], corrected_lower=np.nan).reasons[0]


def test_a_model_that_is_not_trusted_reassures_nobody():
    grid = pd.DataFrame({"group": "all", "corrected": [0.1, 0.1], "ratio": 1})
    for trusted in (True, False):
        assert ("No group's verdict" in robustness(grid, {}, trusted)) == trusted


def test_the_check_that_hides_tests_is_given_for_everybody():
    table = pd.DataFrame({"group": ["all", "a=1"], "ratio": [1.1, 0.8], "lower": 0.7, "upper": 1.2})
    assert "was 1.1 (0.7 to 1.2) with tests hidden at random. The check cannot" in recovery(table)
    table = table.assign(verdict="inconclusive", shut_out_verdict="failed", shut_out_ratio=1.5)
    text = recovery(table.assign(shut_out_lower=1.3, shut_out_upper=1.7))
    assert "is inconclusive. It was 1.5 (1.3 to 1.7) with some people shut out, which fails" in text
    assert "cannot show selection" in text
    assert recovery(table[:0]) == ""


def test_warnings_stored_without_a_weight_still_open(tmp_path):
    entry = {"kind": "misfit", "text": "Off.", "count": None, "group": None}
    write_json(tmp_path / "old.json", "notices", {"notices": [entry]}, version=1)
    assert [notice.gravity for notice in load_notices(tmp_path / "old.json")] == [CAUTION]


def selective(equal_risk):
    return pd.DataFrame(
        {
            "group": ["all", "a=1"] * 2,
            "selection_ratio": [np.nan, np.nan, 4, 4],
            "corrected": [0.2, 0.3, 0.1, 0.11],
            "ratio": [2, 3, 1, 1.1],
            "equal_risk": equal_risk * 2,
        }
    )


def test_an_excess_of_positive_tests_gives_the_range_and_the_figure_at_equal_risk():
    table, found = selective([0.15, 0.2]), incidence(**{"all": 0.2, "a=1": 0.3})
    text = selection(table, found, {"a=1": "Uninsured"})
    assert "the corrected incidence would be 15%" in text
    assert "In “Uninsured” it would be 20% in place of 30%, and under other" in text
    assert (
        "likely when they would be positive, the corrected incidence runs from 10% to 20%"
        in robustness(table, {}, True)
    )
    assert not verdicts(table)["survives"]["all"]


def test_a_selection_of_which_there_is_no_sign_widens_the_range_but_decides_no_verdict():
    table = selective([np.nan, np.nan])
    assert selection(table, incidence(**{"all": 0.2, "a=1": 0.3}), {}) == ""
    assert verdicts(table)["survives"].all()
    assert re.search(
        "from 10% to 20%.*no sign.*the remaining assumptions", robustness(table, {}, True)
    )


def test_the_share_that_lasts_is_given_unless_the_model_assumes_it():
    table = pd.DataFrame({"group": ["all"], "lasting": [0.62]})
    assert "62% have lasting disease" in lasting(table)
    assert lasting(table.assign(lasting=1.0)) == lasting(table[:0]) == lasting(None) == ""


def test_doubts_are_ranked_by_their_effect_and_a_negligible_one_is_minor():
    sizes = {"Slight.": 0.01, "Unknown.": None, "Small.": 0.03, "Large.": 0.3}
    notices = [Notice("any", text, effect=effect) for text, effect in sizes.items()]
    assert judged(notices).reasons == ["Large.", "Unknown.", "Small."]
    assert judged(notices[:1]).level == "high"
