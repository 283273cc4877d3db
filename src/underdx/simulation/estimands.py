"""True and estimated parameters under the names of the published tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from underdx.simulation.population import GROUPS, TESTING, Truth

if TYPE_CHECKING:
    from underdx.hmm.model import FittedModel

BY_GROUP = (*TESTING, "progression")
# The paper's model has one value of these for everybody.
OFTEN_SHARED = ("testing_late", "progression")


def true_values(truth: Truth) -> dict[str, float]:
    values = {f"{rate}_{group}": truth[rate][group] for rate in BY_GROUP for group in GROUPS}
    values |= {f"onset_{name}": truth["onset"][name] for name in ("x1", "x2", "a")}
    values |= {name: truth[name] for name in ("weibull_scale", "weibull_shape")}
    return values | {f"sensitivity_{stage}": s for stage, s in truth["sensitivity"].items()}


def estimated(model: FittedModel) -> dict[str, float]:
    """Each group's rates are those of a person whose ``x1`` and ``x2`` are 0."""
    rates = model.rates(pd.DataFrame({"x1": 0.0, "x2": 0.0, "a": [0.0, 1.0]}))
    values = {
        f"{rate}_{group}": float(value)
        for rate, row in zip(BY_GROUP, [*rates.testing, *rates.progression], strict=True)
        for group, value in zip(GROUPS, np.broadcast_to(row, 2), strict=True)
    }
    return values | {
        name: value
        for name, value in model.parameters().items()
        if not name.startswith(("testing", "progression"))
    }


def merge_shared(table: pd.DataFrame) -> pd.DataFrame:
    """One column for a rate whose two groups are equal in every row, the truth's included."""
    for rate in OFTEN_SHARED:
        first, second = (f"{rate}_{group}" for group in GROUPS)
        if table[first].equals(table[second]):
            table = table.drop(columns=second).rename(columns={first: rate})
    return table
