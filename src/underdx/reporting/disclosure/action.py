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


def release_invitations(table: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """With sampling weights, a few people of the sample can stand for many who are invited."""
    if "sampled" not in table:
        return table
    return blanked(table, small(table["sampled"], threshold), TABLES["invitations"].numbers)


def release_invitation_check(table: pd.DataFrame, threshold: int) -> pd.DataFrame:
    """Each share of positive tests must rest on enough, and so must the tests that it leaves."""
    names = ["people", "positive", "top_people", "top_positive"]
    people, positive, top, found = table[names].to_numpy(float).T
    others, theirs = people.max(initial=0) - people, positive.max(initial=0) - positive
    keep = ~few(people, positive, threshold) & ~few(others, theirs, threshold)
    hide = few(top, found, threshold) | few(people - top, positive - found, threshold)
    return blanked(table, hide, ["top_found"])[np.asarray(keep, bool)]
