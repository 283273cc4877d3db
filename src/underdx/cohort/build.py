"""From records to a panel in one call, by the steps that the workflow's rules run apart."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from underdx.cohort.accounts import cohort_notices, flow_table
from underdx.cohort.discretisation import discretise
from underdx.cohort.missing import first_imputation
from underdx.cohort.panel import Panel
from underdx.cohort.requirements import require_usable
from underdx.cohort.selection import Selection, select
from underdx.cohort.timing import Timing
from underdx.config.study import columns_used
from underdx.core.notices import Notice
from underdx.records.model import Records


@dataclass(frozen=True)
class Cohort:
    panel: Panel
    flow: pd.DataFrame
    notices: list[Notice]
    selection: Selection  # before imputation; `panel` is the first of them


def build_panel(records: Records, study: Mapping[str, Any], seed: int) -> Cohort:
    timing, stages, missing = Timing.of(study), study["stages"], study["missing"]
    selection = select(records, columns_used(study), study["eligibility"], stages, timing)
    require_usable(selection)
    completed = first_imputation(selection, missing, seed)
    panel = discretise(selection, completed, stages)
    notices = cohort_notices(selection, [*study["subgroups"], *study["reference"]])
    return Cohort(panel, flow_table(selection), notices, selection)
