"""One person, from their tests to their corrected outcome. It is row-level, so no rule draws it."""

from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from underdx.cohort.subgroups import level_label
from underdx.config.settings import Study
from underdx.hmm.person import Person
from underdx.reporting import style
from underdx.reporting.figures.sheet import Sheet
from underdx.reporting.labels import Labels, group_label, stage_label

# The three rows share one axis, so that the figure fits wherever a caller puts it. These are the
# heights at which they start. A row of probabilities is 1 high.
TESTS, STAGES, OUTCOME, TOP = 3.2, 1.5, 0.0, 3.7
MARGIN = 0.3  # for the words beside each row, as a share of the time to the horizon
_LINES = np.array([0, 0.5, 1])
_SMALL: dict[str, Any] = {"size": "small", "va": "center"}
_ENDINGS = {
    "death": ("Died", "X"),
    "left": ("Left follow-up", "|"),
    "horizon": ("No diagnosis", "|"),
}


def draw_person(sheet: Sheet, person: Person, study: Study) -> None:
    (panel,) = sheet.grid(1, 1, height=5.0)
    for height, heading in (
        (TESTS + 0.27, "1. The tests in the record"),
        (STAGES + 1.14, "2. The probability of having the disease, given the whole record"),
        (OUTCOME + 1.17, "3. The probability of having been diagnosed"),
    ):
        panel.text(0, height, heading, weight="bold", va="center")
    # Most people's probabilities are small, and would vanish on a scale that ran to 100%.
    most = max(person.corrected[-1], *person.stages.sum(axis=1), 0)
    scale = next((top for top in (0.02, 0.1, 0.2, 0.5) if most <= top), 1.0)
    _tests(panel, person)
    _stages(panel, person, scale)
    _outcome(panel, person, scale)
    heights, horizon = np.r_[OUTCOME + _LINES, STAGES + _LINES], person.horizon
    panel.hlines(heights, 0, horizon, "#e4e4e4", linewidth=0.6, zorder=0)
    panel.set_yticks(heights, [f"{share:.0%}" for share in scale * _LINES] * 2)
    months = np.asarray(MaxNLocator(8, steps=[1, 2, 3, 6, 10]).tick_values(0, horizon))
    panel.set_xticks(months[(months >= 0) & (months <= horizon)])
    panel.set(xlim=(-0.015 * horizon, (1 + MARGIN) * horizon), ylim=(-0.15, TOP))
    panel.set_xlabel("Months from the start of follow-up", x=0.5 / (1 + MARGIN))
    own, theirs = (
        _named(each, study["labels"]) for each in (person.attributes, study["reference"])
    )
    title = f"Person {person.id}: {own}. Reference group: {theirs}."
    panel.set_title(style.wrapped(title, 80), parse_math=False)
    panel.spines[["left", "top", "right"]].set_visible(False)
    panel.spines["bottom"].set_bounds(0, horizon)
    panel.grid(False)
    sheet.note(
        "Disease is not seen between tests. The model infers it from this person's tests, their",
        "covariates and the rest of the cohort. Corrected is what it expects had they been tested",
        "like the reference group.",
    )


def _named(attributes: Mapping[str, Any], labels: Labels) -> str:
    groups = (f"{name}={level_label(value)}" for name, value in attributes.items())
    return ", ".join(group_label(group, labels) for group in groups)


def _tests(panel: Axes, person: Person) -> None:
    panel.plot([0, person.end], [TESTS, TESTS], color=style.GREY, linewidth=0.8)
    key: list[str] = []
    for used, months in person.negative_tests.groupby("used")["months"]:
        fill = style.BLACK if used else "white"
        panel.plot(months, np.full(len(months), TESTS), "o", ms=6, mec=style.BLACK, mfc=fill)
        key.insert(0, "● Negative test" if used else "○ Negative, not used")
    panel.text(1.03 * person.horizon, TESTS, "\n".join(key) or "No negative test", **_SMALL)
    diagnosis = f"Diagnosed at {stage_label(person.stage) if person.stage else 'an unknown stage'}"
    words, marker = _ENDINGS.get(person.ending, (diagnosis, "D"))
    colour = style.VERMILION if person.ending == "diagnosis" else style.BLACK
    panel.plot(person.end, TESTS, marker, ms=6, color=colour)
    side = "left" if person.end < person.horizon / 2 else "right"
    panel.text(person.end, TESTS - 0.2, words, color=colour, ha=side, **_SMALL)


def _stages(panel: Axes, person: Person, scale: float) -> None:
    chances = person.stages / scale
    count = chances.shape[1]
    edges = np.r_[0, chances.index].repeat(2)[1:-1]
    bottom, apart = np.full(len(edges), STAGES), min(0.2, 1 / count)
    for place, depth in enumerate(np.linspace(0.95, 0.5, count)):
        stage, colour = chances.columns[-1 - place], matplotlib.colormaps["Purples"](depth)
        top = bottom + chances[stage].to_numpy().repeat(2)
        panel.fill_between(edges, bottom, top, facecolor=colour, linewidth=0)
        height, bottom = STAGES + 0.5 + apart * (place - (count - 1) / 2), top
        panel.plot(1.04 * person.horizon, height, "s", color=colour, ms=6)
        panel.text(1.06 * person.horizon, height, f"At {stage_label(stage)}", **_SMALL)


def _outcome(panel: Axes, person: Person, scale: float) -> None:
    diagnosed, final = person.ending == "diagnosis", person.corrected[-1]
    # Somebody who leaves has an outcome only for the time in which they were followed.
    last = person.horizon if diagnosed else person.end
    months = np.r_[0, np.minimum(person.interval_ends, person.end), last]
    recorded = np.r_[0, months[1:] >= person.end] * diagnosed
    corrected, beside = np.r_[0, person.corrected, final], diagnosed - 0.06
    for name, model, curve, height in (
        ("Corrected", "imputed", corrected, max(final / scale, beside + 0.17)),
        ("Recorded", "naive", recorded, beside),
    ):
        look: dict[str, Any] = style.model_style(model) | {"marker": "", "linewidth": 1.8}
        panel.plot(months, OUTCOME + curve / scale, drawstyle="steps-post", label=name, **look)
        words = f"{name}: {curve[-1]:.{int(0 < curve[-1] < 0.9995)}%}"
        panel.text(
            1.03 * person.horizon, height, words, c=look["color"], weight="bold", va="center"
        )
