"""The report's first screen: who is missed, how long they wait, and whom to invite."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.config.settings import Study
from underdx.core.notices import listed
from underdx.reporting import findings
from underdx.reporting.action import chosen_budget
from underdx.reporting.findings import MATERIAL, MOST_NAMED
from underdx.reporting.labels import attribute_of, group_label, horizon
from underdx.reporting.numbers import alone, percent, share, with_interval

Tables = Mapping[str, pd.DataFrame]

CLEAR = 0.2  # a group stands out only if another's figure is lower by this share of its own
MOST_CONTRASTS = 2
_IF_RIGHT = "if the model is right"


class Answer(NamedTuple):
    """``figure`` is the answer in a few words, and ``rest`` finishes its sentence."""

    figure: str
    rest: str = ""
    more: Sequence[str] = ()


class Contrast(NamedTuple):
    """The levels of one attribute that stand out, highest first, and the level that they pass."""

    above: list[str]
    below: str


def contrasts(
    rows: pd.DataFrame, name: str, attributes: Sequence[str], least: float
) -> list[Contrast]:
    """Where the column ``name`` differs clearly between levels, the largest difference first.

    A level stands out if it passes another of its attribute by ``least`` and by `CLEAR`, and their
    intervals, if they have any, do not overlap. ``rows`` are indexed by group.
    """
    rows = rows.dropna(subset=name)
    value = rows[name]
    lower, upper = (rows[f"{name}_{end}"].fillna(value) for end in ("lower", "upper"))
    found = []
    for attribute in attributes:
        if levels := [g for g in rows.index if attribute_of(g, attributes) == attribute]:
            below = upper[levels].idxmin()
            gap = (value[levels] - value[below]).round(9).sort_values(ascending=False)
            above = [
                g
                for g in gap.index
                if gap[g] >= max(least, CLEAR * value[g]) and lower[g] > upper[below]
            ]
            found += [Contrast(above, below)] * bool(above)
    found.sort(key=lambda each: value[each.below] - value[each.above[0]])
    return found[:MOST_CONTRASTS]


def _told(contrast: Contrast, study: Study, value: Callable[[str], str]) -> str:
    named = [f"{value(g)} in {_quoted(g, study)}" for g in contrast.above[:MOST_NAMED]]
    if (others := len(contrast.above) - MOST_NAMED) > 0:
        named.append(f"raised in {others} more group{'s' * (others > 1)}")
    return f"{listed(named)}, against {value(contrast.below)} in {_quoted(contrast.below, study)}"


def _quoted(group: str, study: Study) -> str:
    return f"“{group_label(group, study['labels'])}”"


def who_is_missed(tables: Tables, study: Study, trusted: bool) -> Answer:
    """A model that is not ``trusted`` reassures nobody."""
    rows = tables["incidence"].set_index("group").dropna(subset="corrected")
    if EVERYBODY not in rows.index:
        return Answer("No incidence can be shown for this cohort.", " See the warnings.")
    everybody = rows.loc[EVERYBODY]
    figure, interval, among = _missed_people(everybody)
    rest = f"{interval}{among} missed a diagnosis{f', {_IF_RIGHT}' * (not trusted)}."
    told = [
        _told(each, study, lambda group: alone(rows.loc[group, "missed"], percent))
        for each in contrasts(rows, "missed", study["subgroups"], MATERIAL)
    ]
    more = []
    if told:
        more.append(f"The share of diagnoses missed is {'. It is '.join(told)}.")
    elif not (rows["ratio"] > 1 + MATERIAL).any():
        more += _no_difference(rows, study, trusted)
    elif len(rows) > 2 and trusted:
        more.append("No group shown is clearly missed more than another.")
    so = f", so {alone(everybody['missed'], percent)} is missed"
    more.append(
        f"Overall, incidence is {alone(everybody['recorded'], percent)} as recorded and "
        f"{share(everybody, 'corrected')} corrected{so * bool(everybody['ratio'] > 1 + MATERIAL)}."
    )
    return Answer(figure, rest, [*more, *filter(None, [findings.lasting(tables.get("missed"))])])


def _missed_people(row: pd.Series) -> tuple[str, str, str]:
    """How many, their interval and among whom. A weighted sample has a rate, and no count."""
    if pd.isna(row["missed_people"]):
        rate = float(f"{1000 * row['corrected'] * max(row['missed'], 0):.2g}")
        return f"About {rate:g} in every 1,000 people", "", ""
    counts = row[["missed_people", "missed_people_lower", "missed_people_upper"]]
    estimate, _, upper = counts = counts.astype(float).round()
    least, among = max(row.get("rounded_to", 1), 2), f" of the {row['people']:,.0f}"
    if estimate < least:
        most = f" (perhaps up to {upper:,.0f})" * bool(upper > least)
        return f"Fewer than {least:g} people", most, among
    count, space, interval = with_interval(*counts).partition(" ")
    return f"About {count} people", space + interval, among


def _no_difference(rows: pd.DataFrame, study: Study, trusted: bool) -> list[str]:
    found = f"No group shown gains over {MATERIAL:.0%} more diagnoses"
    if not trusted:
        return [f"{found}, but a model that fails its checks cannot rule out underdiagnosis."]
    sentences = [f"{found}, so there is little sign of underdiagnosis relative to the reference."]
    if (most := rows["missed_upper"].max()) > MATERIAL:
        group = rows["missed_upper"].idxmax()
        where = "" if group == EVERYBODY else f" in {_quoted(group, study)}"
        sentences.append(f"The intervals allow up to {alone(most, percent)} to be missed{where}.")
    return sentences


def how_long(tables: Tables, study: Study, trusted: bool) -> Answer:
    rows = tables["delay"].set_index("group").dropna(subset="months")
    if EVERYBODY not in rows.index:
        return Answer("No wait can be shown for this cohort.")
    everybody = rows.loc[EVERYBODY]
    months, interval = _split(everybody, "months")
    rest = (
        f"{interval} with undiagnosed disease on average, among those who are ill within "
        f"{horizon(study)}{f', {_IF_RIGHT}' * (not trusted)}."
    )
    theirs = alone(everybody["months_reference"])
    more = [f"Tested like the reference, they would wait {theirs} months."]
    for each in contrasts(rows, "months", study["subgroups"], least=1)[:1]:
        told = _told(each, study, lambda group: f"{alone(rows.loc[group, 'months'])} months")
        more.append(f"The wait is {told}.")
    return Answer(f"{months} months", rest, more)


def whom_to_invite(tables: Tables, study: Study, trusted: bool) -> Answer:
    rows = chosen_budget(tables["invitations"]).dropna(subset="expected_cases")
    best, random = (rows[rows["strategy"] == way].set_index("group") for way in ("model", "random"))
    if EVERYBODY not in best.index.intersection(random.index):
        return Answer("Too few people could be invited for their yield to be shown.")
    invited = best.loc[EVERYBODY, "invited"]
    cases, interval = _split(best.loc[EVERYBODY], "expected_cases")
    unaimed = alone(random.loc[EVERYBODY, "expected_cases"])
    rest = (
        f" would give about {cases} cases{interval} if all came"
        f"{f' and {_IF_RIGHT}' * (not trusted)}, against {unaimed} from as many at random."
    )
    more = []
    # The group whose share of the invitations most exceeds its share of those who could be invited.
    own, fair = (part["invited"].astype(float).drop(EVERYBODY) / invited for part in (best, random))
    excess = (own - fair).dropna()
    if (excess := excess[excess >= (CLEAR * own[excess.index]).clip(lower=2 * MATERIAL)]).size:
        group = excess.idxmax()
        more.append(
            f"Of those invited, {own[group]:.0%} are in {_quoted(group, study)}, against "
            f"{fair[group]:.0%} of all who could be."
        )
    more.append(f"`underdx invite --tests {invited:.0f}` lists them.")
    return Answer(f"The {invited:,.0f} people likeliest to test positive", rest, more)


def _split(row: pd.Series, name: str) -> tuple[str, str]:
    """An estimate, and its interval with a space before it."""
    value, space, interval = with_interval(
        *row[[name, f"{name}_lower", f"{name}_upper"]]
    ).partition(" ")
    return value, space + interval
