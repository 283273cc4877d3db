"""The cells that the tables of delay and invitations could give away."""

import numpy as np
import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.reporting.disclosure.counts import blanked, few, small
from underdx.reporting.disclosure.declarations import TABLES
from underdx.reporting.disclosure.levels import Levels


def release_delay(table: pd.DataFrame, levels: Levels) -> pd.DataFrame:
    """A late share gives a count. One that is small hides its attribute, whose total is known."""
    counts = table[["diagnosed", "diagnosed_late"]]
    attribute = table["group"].map(levels.table.set_index("group")["attribute"])
    rest = counts[table["group"] == EVERYBODY].sum() - counts.groupby(attribute).transform("sum")
    shown, left = (
        few(n["diagnosed"], n["diagnosed_late"], levels.threshold) for n in (counts, rest)
    )
    scarce = np.asarray(shown | left)
    hide = attribute.isin(attribute[scarce]) | scarce[table["group"] == EVERYBODY].any()
    return blanked(table, hide, [name for name in table if name.startswith("late")])


def release_invitations(table: pd.DataFrame, levels: Levels) -> pd.DataFrame:
    """Cases times tests per case is the number invited, unrounded, and the budget is exact.

    So a group loses its tests per case if that would give back a small number invited in the rest.
    With sampling weights, a few people of the sample can stand for many who are invited.
    """
    people, threshold = table.get("sampled", table["invited"]), levels.threshold
    attribute = table["group"].map(levels.table.set_index("group")["attribute"])
    budget = [table["strategy"], table["tests"]]
    total = people.where(table["group"] == EVERYBODY).groupby(budget).transform("sum")
    shown = people.mask(scarce := small(people, threshold), 0)
    rest = total - shown.groupby([*budget, attribute]).transform("sum")
    # Several hidden cells that are all 1 could be told from their sum.
    hidden = pd.Series(scarce, table.index).groupby([*budget, attribute]).transform("sum")
    telling = small(rest, threshold) | ((hidden > 0) & (rest <= hidden))
    numbers = TABLES["invitations"].numbers
    table = table.assign(**{n: table[n].mask(telling) for n in numbers if n.startswith("tests_")})
    return blanked(table, scarce, numbers)


def release_invitation_check(table: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """Each share of positive tests must rest on enough, and so must the tests that it leaves."""
    names = ["people", "positive", "top_people", "top_positive"]
    people, positive, top, found = table[names].to_numpy(float).T
    others, theirs = people.max(initial=0) - people, positive.max(initial=0) - positive
    keep = ~few(people, positive, threshold) & ~few(others, theirs, threshold)
    hide = few(top, found, threshold) | few(people - top, positive - found, threshold)
    if "smallest_cell" in table:  # a ranking with few values is a table, as such a model is
        solvable = (table["smallest_cell"] < threshold).to_numpy()
        table, hide = blanked(table, solvable, list(table.filter(like="auroc"))), hide | solvable
    return blanked(table, hide, ["top_found"])[np.asarray(keep, bool)]
