"""Warnings, with their small counts and the names of rare levels taken out."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from underdx.notices import Notice
from underdx.reporting.disclosure.counts import small
from underdx.reporting.disclosure.levels import WITHHELD, Levels
from underdx.reporting.disclosure.terms import RareTerms

# These count records or people outside the cohort, which no level's size can be taken from.
_OUTSIDE_THE_COHORT = ("dropped_records", "mended")
_ABOUT_WITHHELD = (
    "Some warnings are about groups or terms too small to be described here. Read them in the "
    "study's notices folder under results/private, and merge rare levels."
)


def gives_away(count: int, levels: Levels, reference: Collection[str]) -> bool:
    """Whether a count of people in the cohort, set against the levels' sizes, gives a small one."""
    sizes = levels.table["people"]
    others = sizes.iloc[0] - count
    near = any(small((sizes - n).abs(), levels.threshold).any() for n in (count, others))
    hidden = not all(levels.of(name)["counted"].all() for name in reference)
    return count > 0 and (near or hidden or _completes_cross_table(levels, reference))


def _completes_cross_table(levels: Levels, reference: Collection[str]) -> bool:
    """Those who resemble the reference, and those tested more, are cells of its attributes' table.

    With the margins they give the other cells, if those are few.
    """
    names = [name for name in reference if name in levels.codes]
    margins = 1 + sum(len(levels.of(name)) - 1 for name in names)
    crossed = [levels.codes[name] for name in names]
    return len(names) > 1 and levels.has_small_cell(crossed, cases=False, equations=margins + 2)


def release_notices(
    notices: Iterable[Notice],
    levels: Levels,
    rare: Mapping[str, RareTerms],
    reference: Collection[str],
) -> list[str]:
    threshold = levels.threshold
    terms = {old: new for formula in rare.values() for old, new in formula.names.items()}
    # Known names stand for themselves, so that a=1 is never found inside a=10.
    names = {
        row.group: row.group if row.counted or not row.attribute else f"{row.attribute}={WITHHELD}"
        for row in levels.table.itertuples()
    } | terms
    pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    sentences, withheld = [], False
    for notice in notices:
        # An infinite coefficient says that all of a level's people, or none, are cases.
        separated = notice.kind in ("boundary", "separation")
        named = re.findall(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", notice.text)
        if (notice.group is not None and notice.group not in levels.reported) or (
            separated and any(name in terms for name in named)
        ):
            withheld = True
            continue
        notice = replace(notice, text=re.sub(pattern, lambda name: names[name[0]], notice.text))
        in_cohort = notice.kind not in _OUTSIDE_THE_COHORT
        count = notice.count or 0
        if in_cohort and count >= threshold and gives_away(count, levels, reference):
            sentences.append(notice.text.replace("{count}", f"{threshold} or more", 1))
        else:
            sentences.append(notice.sentence(threshold))
    return sentences + [_ABOUT_WITHHELD] * withheld
