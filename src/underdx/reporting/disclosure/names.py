"""Keep the name of a rare level out of every shared text, since a name can point to somebody.

A name is recognised by its place: after its column's name, or quoted in a formula. The bare word is
left alone, or a rare level called "other" would show itself by the holes that it left in the prose.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from underdx.cohort.eligibility import not_among
from underdx.cohort.subgroups import level_label
from underdx.core.errors import InputError
from underdx.hmm.reference import reference_value
from underdx.records.reading.headers import label_key
from underdx.reporting.disclosure.counts import small
from underdx.reporting.disclosure.levels import WITHHELD, Levels

_QUOTED = re.compile(r"""(?<!\w)(['"])((?:\\.|(?!\1).)*)\1""")
# As in region=north, region == north and region[north].
_OPERATOR = r"`?(?:=(?!=)|\s*[=!]=\s*|\[)"
# The settings that the report prints, and that can name a level.
SETTINGS = ("reference", "eligibility", "predictors", "censoring", "invitations")


@dataclass(frozen=True)
class Names:
    covariates: pd.DataFrame
    rare: dict[str, dict[str, bool]]  # whether each level is, for the covariates that have any
    steps: dict[str, str]  # of the cohort flow, and what to call them

    @classmethod
    def of(cls, covariates: pd.DataFrame, levels: Levels, eligibility: Mapping[str, Any]) -> Names:
        rare = {}
        for name, column in covariates.items():
            if name in levels.codes or not pd.api.types.is_numeric_dtype(column):
                counts = column.value_counts()
                if (scarce := small(counts, levels.threshold)).any():
                    rare[name] = dict(zip(map(level_label, counts.index), scarce, strict=True))
        names = cls(covariates, rare, {})
        for name, kept in eligibility.items():
            if isinstance(kept, list) and (shown := names._values(name, kept)) != kept:
                names.steps[not_among(name, kept)] = not_among(name, shown)
        return names

    def redacted(self, content: Any) -> Any:
        """A text, a table or JSON, with `WITHHELD` in place of each rare level."""
        if not self.rare:
            return content
        if isinstance(content, str):
            return self._text(content)
        if isinstance(content, pd.DataFrame):
            texts = content.select_dtypes(["object", "category", "string"])
            distinct = (text for _, column in texts.items() for text in column.dropna().unique())
            changes = {old: new for old in distinct if (new := self.redacted(old)) != old}
            return content.replace(changes) if changes else content
        if isinstance(content, Mapping):
            return {self.redacted(key): self.redacted(value) for key, value in content.items()}
        if isinstance(content, list | tuple):
            return [self.redacted(each) for each in content]
        return content

    def by_column(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """A setting that gives a level, or a list of them, for each of some columns."""
        return {name: self._values(name, given) for name, given in values.items()}

    def settings(self, study: Mapping[str, Any]) -> dict[str, Any]:
        """Those of a study's settings that name a rare level, as they may be shown."""
        shown = {key: self.redacted(study[key]) for key in SETTINGS if key in study}
        shown |= {key: self.by_column(study[key]) for key in SETTINGS[:2] if key in study}
        return {key: value for key, value in shown.items() if value != study[key]}

    def _values(self, name: str, given: Any) -> Any:
        if isinstance(given, list):
            return [self._values(name, each) for each in given]
        return WITHHELD if not isinstance(given, Mapping) and self._is_rare(name, given) else given

    def _is_rare(self, name: str, given: Any) -> bool:
        """A user may spell a level in another case, or write yes for 1."""
        levels, label = self.rare.get(name, {}), level_label(given)
        if not levels or label in levels:
            return bool(levels.get(label))
        with suppress(InputError):
            label = level_label(reference_value(self.covariates[name], given))
        return any(rare and label_key(own) == label_key(label) for own, rare in levels.items())

    def _text(self, text: str) -> str:
        for old, new in self.steps.items():
            text = text.replace(old, new)
        names = [name for name in self.rare if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]
        for name in names:
            for start, end, level in reversed([*mentions(text, name, self.rare[name])]):
                text = text[:start] + WITHHELD + text[end:] if self.rare[name][level] else text

        def literal(match: re.Match[str]) -> str:
            value = re.sub(r"\\(.)", r"\1", match[2])
            rare = any(self._is_rare(name, value) for name in names)
            return match[1] + WITHHELD + match[1] if rare else match[0]

        return _QUOTED.sub(literal, text)


def mentions(text: str, column: str, levels: Mapping[str, Any]) -> Iterator[tuple[int, int, str]]:
    """Where a text names a level of a column, and which. The longest wins: a=1 is not in a=10."""
    present = sorted((level for level in levels if level in text), key=len, reverse=True)
    either = "|".join(map(re.escape, present)) or "(?!)"
    pattern = rf"(?<!\w){re.escape(column)}{_OPERATOR}({either})(?:\.0)?(?![^\W_]|\.\d)"
    for match in re.finditer(pattern, text):
        yield match.start(1), match.end(), match[1]
