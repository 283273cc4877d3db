"""Warnings, without their small counts, and without those that tell what a table withholds."""

import re
from collections.abc import Collection, Iterable

import pandas as pd

from underdx.core.notices import Notice, ranked
from underdx.reporting.disclosure.counts import shared_counts
from underdx.reporting.disclosure.levels import Levels
from underdx.reporting.disclosure.names import mentions

_ABOUT_WITHHELD = (
    "Some warnings are about groups or terms too small to be described here. Read them in the "
    "study's notices folder under results/private{}."
)
# Kinds that say something of an estimate. An infinite one means that all or none are cases.
_OF_ESTIMATES = ("boundary", "weak", "separation", "separation_in_resamples")
# Kinds that only say how the files were read. Nothing else is shared of a cohort with few cases.
_OF_READING = (
    *("dropped_records", "source_codes", "source_values"),
    *("masked_values", "absent_fields", "time_unit"),
)


def release_notices(
    notices: Iterable[Notice], levels: Levels, blank: Collection[str]
) -> list[Notice]:
    """The gravest first, each with its count written into its text.

    ``blank`` holds the names of the terms and parameters that are withheld.
    """
    either = "|".join(map(re.escape, blank)) or "(?!)"
    estimate = re.compile(rf"(?<!\w)(?:{either})(?!\w)", re.IGNORECASE)
    groups = {name: levels.of(name).set_index("level")["reported"] for name in levels.codes}

    def tells(notice: Notice) -> bool:
        if not levels.reported:
            return notice.kind not in _OF_READING
        if notice.group is not None:
            return notice.group not in levels.reported
        if notice.kind in _OF_ESTIMATES and estimate.search(notice.text):
            return True
        return not all(
            reported[level]
            for name, reported in groups.items()
            for *_, level in mentions(notice.text, name, reported.to_dict())
        )

    shared, withheld = [], 0
    for notice in notices:
        if tells(notice):
            withheld = max(withheld, notice.gravity)
        else:
            shared.append(notice.saying(lambda count: in_words(count, levels)))
    text = _ABOUT_WITHHELD.format(", and merge rare levels" * bool(levels.reported))
    return ranked(shared + [Notice("withheld", text, weight=withheld)] * bool(withheld))


def in_words(count: int, levels: Levels) -> str:
    threshold = levels.threshold
    shown = shared_counts(pd.Series([count]), threshold, len(levels.diagnosed)).iloc[0]
    if pd.notna(shown):
        return f"{'about ' * (threshold > 1)}{shown:,}"
    return f"fewer than {threshold}" if count < threshold else f"about {len(levels.diagnosed):,}"
