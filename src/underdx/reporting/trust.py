"""One judgement of how far a study's finding can be trusted."""

import re
from collections.abc import Mapping, Sequence
from typing import Self

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.core.notices import CAUTION, SERIOUS, Notice, ranked
from underdx.reporting.findings import verdicts

_WORDS = {
    "low": (
        "Do not rely on this finding.",
        "The model fails a check on these records, so the corrected figures may be wrong by more "
        "than their intervals. The recorded figures still stand.",
    ),
    "moderate": (
        "Treat this finding with caution.",
        "These doubts could change it.",
    ),
    "high": (
        "No check casts doubt on this finding.",
        "It still rests on assumptions that the records cannot test.",
    ),
}


class Trust(str):
    """The level as text, with the reasons for it."""

    level: str  # low, moderate or high
    reasons: list[str]  # a sentence each, the gravest first

    def __new__(cls, level: str, reasons: Sequence[str] = ()) -> Self:
        trust = super().__new__(cls, level)
        trust.level, trust.reasons = level, list(reasons)
        return trust

    @property
    def verdict(self) -> str:
        return _WORDS[self.level][0]

    @property
    def meaning(self) -> str:
        return _WORDS[self.level][1]


def judge(notices: Sequence[Notice], tables: Mapping[str, pd.DataFrame]) -> Trust:
    """The gravest doubt decides. ``notices`` and ``tables`` are as released."""
    doubts = [n for n in ranked([*notices, *_in_results(tables)]) if n.gravity >= CAUTION]
    level = "high" if not doubts else "low" if doubts[0].gravity == SERIOUS else "moderate"
    return Trust(level, [claim_and_advice(notice.text)[0] for notice in doubts])


def claim_and_advice(text: str) -> tuple[str, str]:
    """A warning's first sentence, and the rest."""
    claim, *rest = re.split(r"(?<=\.) (?=[A-Z`\d])", text, maxsplit=1)
    return claim, "".join(rest)


def _in_results(tables: Mapping[str, pd.DataFrame]) -> list[Notice]:
    """Doubts that no job warns of, because they show only in its table."""
    incidence = tables["incidence"]
    everybody = incidence[incidence["group"] == EVERYBODY].dropna(subset="corrected")
    if everybody.empty:
        return [Notice("results", "The cohort has no corrected incidence that can be shown.")]
    texts = []
    if not verdicts(tables["sensitivity"])["survives"].get(EVERYBODY, True):
        texts.append(
            "Whether there is underdiagnosis depends on assumptions that cannot be tested."
        )
    if everybody["corrected_lower"].isna().all():
        texts.append("The corrected incidence has no interval, so its sampling error is unknown.")
    return [Notice("results", text) for text in texts]
