"""The case study's figures: a study's own, for the subgroups that the paper puts together."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from underdx.config.settings import Study
from underdx.reporting.figures.calibration import draw_calibration
from underdx.reporting.figures.decision_curves import draw_decision_curves
from underdx.reporting.figures.prevalence import draw_prevalence
from underdx.reporting.figures.sheet import Sheet, View
from underdx.reporting.paper.wording import groups_shown


def draw_study_figure(
    sheet: Sheet, output: Mapping[str, Any], table: pd.DataFrame, study: Study
) -> None:
    draw = {
        "prevalence": draw_prevalence,
        "calibration": draw_calibration,
        "decision_curves": draw_decision_curves,
    }[output["shows"]]
    view = View(study["labels"], groups_shown(output, table, study))
    draw(sheet, table.query("against == 'imputed'") if "against" in table else table, view)
