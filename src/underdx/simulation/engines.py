"""The first replicate of each scenario, fitted by both engines."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from underdx.simulation.estimands import estimated, merge_shared
from underdx.simulation.replicate import Replicate

ENGINES = ["compiled", "torch"]


def compare_engines(
    scenarios: Mapping[str, Mapping[str, Any]], people: int, master_seed: int
) -> pd.DataFrame:
    """An engine that did not converge has 0 in the row ``converged``, and no estimates."""
    tables = []
    for name, scenario in scenarios.items():
        replicate = Replicate(name, scenario, people, master_seed, seed=1)
        values: dict[str, dict[str, float]] = {}
        for engine in ENGINES:
            model = replicate.fit(scenario["paper"] | {"engine": engine})
            values[engine] = {"converged": float(model is not None)}
            if model is not None:
                values[engine] |= {"log_likelihood": model.log_likelihood} | estimated(model)
        wide = pd.DataFrame(list(values.values()), index=ENGINES)
        table = (merge_shared(wide) if wide["converged"].any() else wide).T
        table = table.rename_axis("quantity").reset_index()
        table.insert(0, "scenario", name)
        tables.append(table.assign(difference=table["torch"] - table["compiled"]))
    return pd.concat(tables, ignore_index=True)
