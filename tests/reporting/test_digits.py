"""How finely an incidence, and the number of people missed, are shared."""

import numpy as np
import pandas as pd

from underdx.reporting.disclosure.declarations import TABLES
from underdx.reporting.disclosure.digits import round_estimate

ESTIMATES = {each.value: each for each in TABLES["incidence"].estimates}


def shared(name, values, people, reach):
    table = pd.DataFrame({name: values, "people": people})
    table[f"{name}_lower"], table[f"{name}_upper"] = table[name] - reach, table[name] + reach
    return round_estimate(table, ESTIMATES[name], np.full(len(table), 100), 10)[name]


def test_close_incidences_stay_apart_however_wide_their_intervals():
    assert shared("recorded", [0.1462, 0.1518], 1300, 0.03).tolist() == [0.146, 0.152]
    assert shared("corrected", [0.1462, 0.1518], 600, 0.03).tolist() == [0.145, 0.15]


def test_an_incidence_never_gives_the_exact_count_of_cases():
    for people in np.random.default_rng(1).integers(20, 4000, 25):
        cases = np.arange(people + 1)
        shown = shared("recorded", cases / people, people, 0.002)
        assert (abs(shown - cases / people) * people <= 2.5).all()
        assert shown.value_counts().sort_index().iloc[1:-1].min() >= 2


def test_people_missed_are_rounded_at_least_as_counts_are():
    assert shared("missed_people", [3.2, 127.0, 5127.0], 9000, np.array([1, 4, 900])).tolist() == [
        0,
        130,
        5100,
    ]
