"""What the correction changes for the group that is tested least, in a sentence."""

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.reporting.labels import Labels, group_label
from underdx.reporting.numbers import with_interval


def more_flagged(thresholds: pd.DataFrame, incidence: pd.DataFrame, labels: Labels) -> str:
    """At the middle threshold, or at the lowest if the Imputed model flags nobody there."""
    rows = thresholds.query("model == 'imputed' and against == 'imputed'")
    rows = rows.dropna(subset="more_cases")
    groups = incidence[incidence["group"].isin(rows["group"])].set_index("group")
    if groups.empty:
        return ""
    order = {"tests_per_year": True, "missed": False}
    known = [name for name in order if name in groups]
    ranked = groups.sort_values(known, ascending=[order[name] for name in known])
    group = next((name for name in ranked.index if name != EVERYBODY), EVERYBODY)
    rows = rows[rows["group"] == group]
    middle = rows.iloc[(len(rows) - 1) // 2]
    row = middle if middle["flagged"] > 0 else rows.iloc[0]
    who = "the cohort"
    if group != EVERYBODY:
        who = f"the least tested group ({group_label(group, labels)})"
    cost = "at the cost of" if row["more_non_cases"] > 0 else "and"
    return (
        f"For every 1,000 people in {who}, at a risk threshold of {100 * row['threshold']:.3g}%, "
        f"the Imputed model flags {_per_thousand(row, 'cases')} than the Naïve model, {cost} "
        f"{_per_thousand(row, 'non_cases')}."
    )


def _per_thousand(row: pd.Series, kind: str) -> str:
    values = 1000 * row[[f"more_{kind}{end}" for end in ("", "_lower", "_upper")]].astype(float)
    fewer = values.iloc[0] < 0
    estimate, *ends = ((-values if fewer else values).round() + 0.0).tolist()
    count, _, interval = with_interval(estimate, *sorted(ends)).partition(" ")
    return f"{count} {'fewer' if fewer else 'more'} {kind.replace('_', '-')} {interval}".strip()
