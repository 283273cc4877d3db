"""A study's people, as `Analysis.cohort` offers them."""

from dataclasses import dataclass

import pandas as pd

from underdx.cohort.panel import Panel
from underdx.cohort.selection import Selection
from underdx.core.notices import Notice


@dataclass(frozen=True)
class Cohort:
    panel: Panel
    flow: pd.DataFrame
    notices: list[Notice]
    selection: Selection  # before imputation; `panel` is the first of them
