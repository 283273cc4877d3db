"""The first screen's three answers, from tables whose right reading is plain."""

import numpy as np
import pandas as pd
import pytest

from underdx.reporting.answers import contrasts, how_long, who_is_missed, whom_to_invite

STUDY = {
    "labels": {"a=0": "Uninsured"},
    "subgroups": ["a", "sex"],
    "intervals": 10,
    "interval_months": 6,
}


def with_ends(table, **reach):
    for name, far in reach.items():
        table[f"{name}_lower"] = (table[name] - far).round(6)
        table[f"{name}_upper"] = (table[name] + far).round(6)
    return table


def incidence(missed, reach=0.02, people=400):
    table = pd.DataFrame({"group": list(missed), "missed": list(missed.values())})
    table = table.assign(people=12_294, rounded_to=10, recorded=0.1, missed_people=people)
    table["ratio"] = 1 / (1 - table["missed"])
    table["corrected"] = (0.1 * table["ratio"]).round(3)
    return with_ends(table, missed=reach, corrected=0.011, missed_people=people / 4)


def told(answer):
    return " ".join([answer.figure + answer.rest, *answer.more])


def missed(table, trusted=True):
    return told(who_is_missed({"incidence": table}, STUDY, trusted))


def test_the_missed_are_counted_and_men_do_not_stand_out_by_two_points():
    table = incidence({"all": 0.41, "a=0": 0.48, "a=1": 0.04, "sex=f": 0.4, "sex=m": 0.42}, 0.001)
    assert missed(table) == (
        "About 400 people (300 to 500) of the 12,294 missed a diagnosis. The share of diagnoses "
        "missed is 48% in “Uninsured”, against 4% in “a = 1”. Overall, incidence is 10% as "
        "recorded and 16.9% (15.8% to 18.0%) corrected, so 41% is missed."
    )


@pytest.mark.parametrize(
    ("shares", "reach", "above"),
    [
        ([0.42, 0.4, 0], 0.02, ["a=0", "a=1"]),  # two that are alike are named together
        ([0.4, 0.2], 0.11, None),  # the intervals overlap
        ([0.04, 0], 0.001, None),  # clear, but too small to matter
        ([0.7, 0.6], 0.001, None),  # small beside what both miss
        ([0.4, 0.2], np.nan, ["a=0"]),  # no resamples
        ([0.4], 0.02, None),  # the other levels are withheld
    ],
)
def test_a_level_stands_out_only_by_a_clear_and_material_gap(shares, reach, above):
    table = incidence({"all": 0.1} | {f"a={n}": s for n, s in enumerate(shares)}, reach)
    found = contrasts(table.set_index("group"), "missed", ["a"], 0.05)
    assert [each.above for each in found] == ([above] if above else [])


def test_a_small_count_is_a_bound_and_a_weighted_one_is_a_rate():
    table = incidence({"all": 0.2}, people=0).assign(missed_people_upper=20)
    assert missed(table).startswith("Fewer than 10 people (perhaps up to 20) of the 12,294")
    text = missed(incidence({"all": 0.2}, people=np.nan))
    assert text.startswith("About 25 in every 1,000 people missed")


def test_nothing_is_claimed_without_a_result_and_an_untrusted_model_reassures_nobody():
    assert "No incidence" in missed(incidence({"all": np.nan}))
    table = incidence({"all": 0.01, "a=0": 0.02}).assign(missed_upper=[0.04, 0.2])
    assert "little sign" in missed(table)
    assert "up to 20% to be missed in “Uninsured”" in missed(table)
    assert "little sign" not in missed(table, trusted=False)
    assert "if the model is right" in missed(table, trusted=False)


def test_the_wait_is_set_against_the_reference_and_names_only_a_clearly_longer_one():
    months = {"all": 15.6, "a=0": 18.1, "a=1": 10.2, "sex=f": 14.5, "sex=m": 16.5}
    table = pd.DataFrame({"group": list(months), "months": months.values()})
    table = with_ends(table.assign(months_reference=9.9), months=0.5)
    text = told(how_long({"delay": table}, STUDY, True))
    assert text.startswith("15.6 months (15.1 to 16.1) with undiagnosed disease")
    assert text.endswith(
        "9.9 months. The wait is 18.1 months in “Uninsured”, against 10.2 months in “a = 1”."
    )
    assert "No wait" in told(how_long({"delay": table[:0]}, STUDY, True))


def test_the_invitation_gives_its_yield_and_the_group_that_it_favours():
    table = pd.DataFrame(
        {
            "strategy": ["model"] * 3 + ["random"] * 3,
            "group": ["all", "a=0", "sex=m"] * 2,
            "invited": [1000, 870, 680, 1000, 800, 470],
            "expected_cases": [130.0, 110, 89, 61, 51, 36],
        }
    )
    table = with_ends(table.assign(tests=1000), expected_cases=30)
    text = told(whom_to_invite({"invitations": table}, STUDY, True))
    assert "about 130 cases (100 to 160) if all came, against 61" in text
    assert "68% are in “sex = m”, against 47%" in text
    assert "Of those" not in told(whom_to_invite({"invitations": table.drop([2, 5])}, STUDY, True))
    assert "Too few" in told(whom_to_invite({"invitations": table[:0]}, STUDY, True))
