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
    """By group: the least and most corrected incidence on the grid, and whether they agree.

    Enough selection would explain away any underdiagnosis. So those refits have a say in the
    verdict only if the records show the excess of positive tests that selection would leave.
    """
    table = sensitivity.groupby("group", sort=False)["corrected"].agg(least="min", most="max")
    counted = sensitivity[~_unsupported(sensitivity)].groupby("group", sort=False)["ratio"]
    words = [_verdict(ratios) for _, ratios in counted]
    return table.join(pd.DataFrame(words, table.index, ["verdict", "survives"]))


def _unsupported(sensitivity: pd.DataFrame) -> pd.Series:
    """Which rows assume a selection of which there is no sign. Older tables lack both columns."""
    table = sensitivity.reindex(columns=["selection_ratio", "equal_risk"])
    return table["selection_ratio"].notna() & table["equal_risk"].isna().all()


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
    moves = _range(*judged.loc[EVERYBODY, ["least", "most"]])
    spread = f"Over the other assumptions that were tried, the corrected incidence {moves}."
    if not trusted:
        return f"{spread} Those refits may share the model's faults, so this is no reassurance."
    if _unsupported(sensitivity).any():
        spread += " That allows for tests that happen because they would be positive."
        them = "the rest of them"
    else:
        them = "them"
    if judged["survives"].all():
        return f"{spread} No group's verdict, underdiagnosed or not, changes with {them}."
    fragile = [group_label(name, labels) for name in judged.index[~judged["survives"]]]
    fragile[MOST_NAMED:] = ["others"] * (len(fragile) > MOST_NAMED)
    return f"{spread} Whether there is underdiagnosis depends on {them} for {listed(fragile)}."


def _range(least: float, most: float) -> str:
    low, high = alone(least, percent), alone(most, percent)
    return f"stays at about {low}" if low == high else f"runs from {low} to {high}"


def selection(sensitivity: pd.DataFrame, incidence: pd.DataFrame, labels: Labels) -> str:
    """The other readings of an excess of positive tests among the less tested, if there is one."""
    if "equal_risk" not in sensitivity:
        return ""
    rows = sensitivity.groupby("group", sort=False).agg(
        equal=("equal_risk", "first"), least=("corrected", "min"), most=("corrected", "max")
    )
    rows = rows.assign(found=incidence.set_index("group")["corrected"]).dropna()
    if EVERYBODY not in rows.index:
        return ""
    everybody, ratio = rows.loc[EVERYBODY], sensitivity["selection_ratio"].max()
    tried = (
        f"Allowing for tests that are up to {ratio:g} times as likely to happen if they would be "
        f"positive, it {_range(everybody['least'], everybody['most'])}. "
    )
    text = (
        "Less tested people are more often positive than their covariates explain, which the model "
        "reads as more disease. They may instead be tested only when ill. With the reference "
        f"group's risk, the corrected incidence would be {alone(everybody['equal'], percent)}. "
        f"{tried * pd.notna(ratio)}"
    )
    group = (rows["found"] / rows["equal"]).idxmax()
    if group != EVERYBODY:
        row = rows.loc[group]
        text += (
            f"For {group_label(group, labels)}, equal risk gives {alone(row['equal'], percent)} in "
            f"place of {alone(row['found'], percent)}, and over all the assumptions the figure "
            f"{_range(row['least'], row['most'])}."
        )
    return text.strip()


def lasting(missed: pd.DataFrame | None) -> str:
    """How much of what is missed is lasting disease, unless the model takes all of it to be."""
    shares = {} if missed is None else missed.set_index("group")["lasting"]
    if not shares.get(EVERYBODY, 1) < 1 - MATERIAL:
        return ""
    return (
        f"By the model's estimate, {shares[EVERYBODY]:.0%} of the missed diagnoses are lasting "
        "disease. The rest would have been false or passing results."
    )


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
