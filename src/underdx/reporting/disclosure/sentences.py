"""Warnings, with their small counts and the names of rare levels taken out."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from underdx.core.notices import Notice, ranked
from underdx.reporting.disclosure.counts import shared_counts
from underdx.reporting.disclosure.levels import WITHHELD, Levels
from underdx.reporting.disclosure.terms import RareTerms

_ABOUT_WITHHELD = (
    "Some warnings are about groups or terms too small to be described here. Read them in the "
    "study's notices folder under results/private, and merge rare levels."
)


def release_notices(
    notices: Iterable[Notice], levels: Levels, rare: Mapping[str, RareTerms]
) -> list[Notice]:
    """The gravest first, each with its count written into its text."""
    terms = {old: new for formula in rare.values() for old, new in formula.names.items()}
    # Known names stand for themselves, so that a=1 is never found inside a=10.
    names = {
        row.group: row.group if row.counted or not row.attribute else f"{row.attribute}={WITHHELD}"
        for row in levels.table.itertuples()
    } | terms
    pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    shared, withheld = [], 0
    for notice in notices:
        # An infinite coefficient says that all of a level's people, or none, are cases.
        separated = notice.kind in ("boundary", "separation")
        named = re.findall(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", notice.text)
        if (notice.group is not None and notice.group not in levels.reported) or (
            separated and any(name in terms for name in named)
        ):
            withheld = max(withheld, notice.gravity)
            continue
        text = re.sub(pattern, lambda name: names[name[0]], notice.text)
        shared.append(replace(notice, text=text).saying(lambda count: in_words(count, levels)))
    return ranked(shared + [Notice("withheld", _ABOUT_WITHHELD, weight=withheld)] * bool(withheld))


def in_words(count: int, levels: Levels) -> str:
    threshold = levels.threshold
    shown = shared_counts(pd.Series([count]), threshold, len(levels.diagnosed)).iloc[0]
    if pd.notna(shown):
        return f"{'about ' * (threshold > 1)}{shown:,}"
    return f"fewer than {threshold}" if count < threshold else f"about {len(levels.diagnosed):,}"
