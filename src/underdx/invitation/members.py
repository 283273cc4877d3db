"""How the people in a study's records line up with its cohort, which leaves some of them out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.invitation.histories import Histories


@dataclass(frozen=True)
class Members:
    histories: Histories
    row: np.ndarray  # each person's in the panel, or -1
    weight: np.ndarray  # how many people each stands for

    @classmethod
    def of(cls, histories: Histories, panel: Panel) -> Members:
        row = pd.Index(panel.ids).get_indexer(histories.people["id"].astype(object))
        return cls(histories, row, np.ones(len(row)))

    def spread(self, in_panel: np.ndarray) -> np.ndarray:
        """The panel's values in the order of the histories, with 0 for those outside it."""
        return np.where(self.row >= 0, in_panel[self.row], 0)
