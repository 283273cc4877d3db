"""What a study found, in plain words."""

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.core.notices import listed
from underdx.reporting.labels import Labels, group_label
from underdx.reporting.numbers import alone, percent, share, with_interval

# A corrected incidence this much above the recorded one counts as underdiagnosis.
MATERIAL = 0.05
MOST_NAMED = 3
# The check's barriers, by the prefix of their columns in recovery.csv
BARRIERS = {"": "with tests hidden at random", "shut_out_": "with some people shut out"}
_OUTCOMES = {
    "passed": ", which passes",
    "inconclusive": ", which is inconclusive",
    "slightly off": ", which is slightly off",
    "failed": ", which fails",
}


def verdicts(sensitivity: pd.DataFrame) -> pd.DataFrame:
    """By group: the least and most corrected incidence on the grid, and whether they agree."""
    refits = sensitivity.groupby("group", sort=False)
    table = refits["corrected"].agg(least="min", most="max")
    words = [_verdict(ratios) for _, ratios in refits["ratio"]]
    return table.join(pd.DataFrame(words, table.index, ["verdict", "survives"]))


def _verdict(ratios: pd.Series) -> tuple[str, bool]:
    """A refit that did not converge has no ratio."""
    under, fitted = int((ratios > 1 + MATERIAL).sum()), int(ratios.count())
    if not fitted:
        return "Cannot be judged", False
    refits = f"{under} of {fitted} {'converged ' * ratios.hasnans}refit{'s' * (fitted > 1)}"
    if 0 < under < fitted:
        return f"Depends: underdiagnosed in {refits}", False
    return f"Underdiagnosed in {refits}", True


def headline(incidence: pd.DataFrame, horizon: str, labels: Labels, trusted: bool) -> list[str]:
    """Who is underdiagnosed and by how much. A model that is not ``trusted`` reassures nobody."""
    rows = incidence.set_index("group").dropna(subset="corrected")
    if EVERYBODY not in rows.index:
        return ["No incidence can be shown for this cohort. See the warnings."]
    everybody, groups = rows.loc[EVERYBODY], rows.drop(EVERYBODY)
    sentences = [
        f"Of {everybody['people']:,.0f} people, {everybody['diagnosed']:,.0f} had a recorded "
        f"diagnosis within {horizon}. Allowing for any loss to follow-up, that is "
        f"{share(everybody, 'recorded')}. Had they been tested like the reference group, the "
        f"model expects {share(everybody, 'corrected')}."
    ]
    if everybody["ratio"] > 1 + MATERIAL:
        claim = "So the records" if trusted else "If it is right, the records"
        sentences.append(f"{claim} miss {share(everybody, 'missed')} of those diagnoses.")
    material = groups[groups["ratio"] > 1 + MATERIAL].sort_values("missed", ascending=False)
    if not material.empty:
        named = [
            f"{group_label(name, labels)} ({share(row, 'missed').replace(' (', ', ').rstrip(')')})"
            for name, row in material.head(MOST_NAMED).iterrows()
        ]
        sentences.append(f"The largest share is missed in {listed(named)}.")
        if (least := groups["missed"].idxmin()) not in material.index[:MOST_NAMED]:
            missed = share(groups.loc[least], "missed")
            sentences.append(f"The least is missed in {group_label(least, labels)}: {missed}.")
    elif not everybody["ratio"] > 1 + MATERIAL:
        sentences += _no_difference(rows, labels, trusted)
    return sentences


def _no_difference(rows: pd.DataFrame, labels: Labels, trusted: bool) -> list[str]:
    found = (
        f"In no group shown does it expect over {MATERIAL:.0%} more diagnoses than were recorded"
    )
    if not trusted:
        return [f"{found}, but a model that fits so poorly cannot rule out underdiagnosis."]
    sentences = [f"{found}, so there is little sign of underdiagnosis relative to the reference."]
    if (most := rows["missed_upper"].max()) > MATERIAL:
        group = rows["missed_upper"].idxmax()
        where = "" if group == EVERYBODY else f" in {group_label(group, labels)}"
        sentences.append(f"The intervals allow up to {alone(most, percent)} to be missed{where}.")
    return sentences


def robustness(sensitivity: pd.DataFrame, labels: Labels, trusted: bool) -> str:
    """Whether the finding survives the sensitivity analysis."""
    judged = verdicts(sensitivity).dropna(subset="least")
    if EVERYBODY not in judged.index:
        return ""
    least, most = judged.loc[EVERYBODY, ["least", "most"]].map(lambda v: alone(v, percent))
    moves = f"stays at about {least}" if least == most else f"runs from {least} to {most}"
    spread = f"Over the other assumptions that were tried, the corrected incidence {moves}."
    if not trusted:
        return f"{spread} Those refits may share the model's faults, so this is no reassurance."
    if judged["survives"].all():
        return f"{spread} No group's verdict, underdiagnosed or not, changes with them."
    fragile = [group_label(name, labels) for name in judged.index[~judged["survives"]]]
    fragile[MOST_NAMED:] = ["others"] * (len(fragile) > MOST_NAMED)
    return f"{spread} Whether there is underdiagnosis depends on them for {listed(fragile)}."


def recovery(table: pd.DataFrame) -> str:
    """The check that hides tests, for all of the best-tested people."""
    if EVERYBODY not in set(table["group"]):
        return ""
    row, results = table.set_index("group").loc[EVERYBODY], []
    for prefix, how in BARRIERS.items():
        if pd.notna(row.get(f"{prefix}ratio")):
            ratio = with_interval(*row[[prefix + name for name in ("ratio", "lower", "upper")]])
            results.append(f"{ratio} {how}{_OUTCOMES.get(row.get(f'{prefix}verdict'), '')}")
    return (
        "As a check, tests of the best-tested people were hidden. Their real diagnoses over the "
        f"corrected ones should then be 1. That ratio was {'. It was '.join(results)}. "
        "The check cannot show selection, in which tests happen because they would be positive."
    )
