"""The case study's figures: a study's own, for the subgroups that the paper puts together."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from underdx.reporting.figures.calibration import draw_calibration
from underdx.reporting.figures.decision_curves import draw_decision_curves
from underdx.reporting.figures.prevalence import draw_prevalence
from underdx.reporting.paper.wording import groups_shown


def draw_study_figure(
    output: Mapping[str, Any], table: pd.DataFrame, study: Mapping[str, Any]
) -> Figure:
    draw: Any = {
        "prevalence": draw_prevalence,
        "calibration": draw_calibration,
        "decision_curves": draw_decision_curves,
    }[output["shows"]]
    return draw(table, groups_shown(output, table, study), study["labels"])
