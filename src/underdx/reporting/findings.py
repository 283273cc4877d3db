"""How sure a study's finding is, in plain words."""

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.core.notices import listed
from underdx.reporting.labels import Labels, group_label
from underdx.reporting.numbers import alone, percent, with_interval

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


def robustness(sensitivity: pd.DataFrame, labels: Labels, trusted: bool) -> str:
    """Whether the finding survives the sensitivity analysis."""
    judged = verdicts(sensitivity).dropna(subset="least")
    if EVERYBODY not in judged.index:
        return ""
    moves = _range(*judged.loc[EVERYBODY, ["least", "most"]])
    ratio = sensitivity.reindex(columns=["selection_ratio"])["selection_ratio"].max()
    selective = f", such as tests that are {ratio:g} times as likely when they would be positive"
    spread = (
        f"Under other assumptions{selective * bool(ratio > 1)}, the corrected incidence {moves}."
    )
    if not trusted:
        return f"{spread} Those refits may share the model's faults, so this is no reassurance."
    unsupported = bool(_unsupported(sensitivity).any())
    spread += " The records show no sign of such tests." * unsupported
    them = f"the {'remaining ' * unsupported}assumptions"
    if judged["survives"].all():
        return f"{spread} No group's verdict changes with {them}."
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
    equal = rows["equal"].map(lambda value: alone(value, percent))
    text = (
        "The less tested are more often positive than their covariates explain. The model reads "
        "that as more disease, but they may be tested only when ill. At equal risk to the "
        f"reference, the corrected incidence would be {equal[EVERYBODY]}. "
    )
    group = (rows["found"] / rows["equal"]).idxmax()
    if group != EVERYBODY:
        row = rows.loc[group]
        text += (
            f"In “{group_label(group, labels)}” it would be {equal[group]} in place of "
            f"{alone(row['found'], percent)}, and under other assumptions it "
            f"{_range(row['least'], row['most'])}."
        )
    return text.strip()


def lasting(missed: pd.DataFrame | None) -> str:
    """How much of what is missed is lasting disease, unless the model takes all of it to be."""
    shares = {} if missed is None else missed.set_index("group")["lasting"]
    if not shares.get(EVERYBODY, 1) < 1 - MATERIAL:
        return ""
    return (
        f"Of those missed, {shares[EVERYBODY]:.0%} have lasting disease, and the rest a false or "
        "passing result."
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
