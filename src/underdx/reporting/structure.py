"""The report's account of how the model was chosen and checked. ``fit`` is a study's fit.json."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.core.notices import listed
from underdx.reporting.findings import BARRIERS, MOST_NAMED
from underdx.reporting.labels import Labels, group_label
from underdx.reporting.model_methods import rehearsal_sentences
from underdx.reporting.numbers import alone, percent, with_interval

Settings = Mapping[str, Any]

# Twice the log of a Bayes factor, in the bands of Kass and Raftery.
_STRENGTHS = ((10, "very strong"), (6, "strong"), (2, "some"))


def choice_summary(fit: Settings, structures: pd.DataFrame) -> list[str]:
    """What `auto` chose, and how much the choice matters. Nothing for a fixed structure."""
    if not fit["evidence"]:
        return []
    rows = structures[structures["group"] == EVERYBODY]
    used = rows[rows["weight"] > 0]
    found = [row["part"] for row in fit["evidence"] if (row["support"] or 0) > _STRENGTHS[1][0]]
    if len(found) > MOST_NAMED + 1:
        found[MOST_NAMED:] = [f"{len(found) - MOST_NAMED} more parts, which are listed below"]
    sentences = [
        f"The records give strong evidence for {listed(found)}."
        if found
        else "The records give no strong evidence for any addition to the simplest model."
    ]
    if len(used) > 1:
        least, most = (alone(end, percent) for end in rows["corrected"].agg(["min", "max"]))
        sentences += [
            f"The corrected outcome is an average over {len(used)} structures.",
            "Taken alone, those in the table give a corrected incidence "
            f"{f'of {least}' if least == most else f'from {least} to {most}'}.",
        ]
    elif len(used):
        sentences.append("The corrected outcome comes from one structure.")
    return sentences + rehearsal_sentences(fit)


def evidence_table(fit: Settings) -> pd.DataFrame:
    """Why: what the records say of each part that was tried."""
    rows = [(row["part"].capitalize(), _verdict(row)) for row in fit["evidence"]]
    return pd.DataFrame(rows, columns=["Part of the model", "What the records say"])


def structures_table(structures: pd.DataFrame) -> pd.DataFrame:
    rows = structures[structures["group"] == EVERYBODY]
    table = pd.DataFrame(
        {
            "Structure": rows["description"].map(lambda text: text[0].upper() + text[1:]),
            "Weight": rows["weight"].map("{:.0%}".format),
            "Corrected incidence": rows["corrected"].map(lambda value: alone(value, percent)),
        }
    )
    if rows["rehearsal"].notna().any():
        table["Truth over corrected, in the reference group"] = rows["rehearsal"].map(
            "{:.2f}".format
        )
    return table


def recovery_table(recovery: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    rows = [
        (
            how.removeprefix("with ").capitalize(),
            group_label(row["group"], labels),
            f"{row[f'{prefix}uncorrected']:.1f}",
            with_interval(*row[[prefix + name for name in ("ratio", "lower", "upper")]]),
            row.get(f"{prefix}verdict", "").capitalize(),
        )
        for prefix, how in BARRIERS.items()
        for _, row in recovery.iterrows()
        if pd.notna(row.get(f"{prefix}ratio"))
    ]
    headings = ["Barrier", "Among the best tested", "Uncorrected", "Corrected", "Result"]
    return pd.DataFrame(rows, columns=headings)


def _verdict(row: Settings) -> str:
    if row["support"] is None:
        return f"Left out: {row['note']}"
    for least, strength in _STRENGTHS:
        if abs(row["support"]) >= least:
            return f"{strength.capitalize()} evidence {'for' if row['support'] > 0 else 'against'}"
    return "Little evidence either way"
