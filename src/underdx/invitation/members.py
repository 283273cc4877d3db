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
    weight: np.ndarray  # how many each stands for, in a population with as many to invite

    @classmethod
    def of(cls, histories: Histories, panel: Panel, weights: str | None = None) -> Members:
        """``weights`` names the column of sampling weights."""
        row = pd.Index(panel.ids).get_indexer(histories.people["id"].astype(object))
        if weights is None:
            return cls(histories, row, np.ones(len(row)))
        weight = np.nan_to_num(histories.people[weights].to_numpy(float), posinf=0).clip(0)
        weight /= weight.max()
        open_to = weight[histories.invitable & (weight > 0)]
        return cls(histories, row, weight / (open_to.mean() if len(open_to) else 1))

    def spread(self, in_panel: np.ndarray) -> np.ndarray:
        """The panel's values in the order of the histories, with 0 for those outside it."""
        return np.where(self.row >= 0, in_panel[self.row], 0)
