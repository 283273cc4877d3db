"""A fault in a formula is laid at the key where the user wrote it."""

import pytest

from underdx.config.study import resolve_study
from underdx.core.errors import InputError
from underdx.records.tables.frames import from_frames
from underdx.simulation.example import example_frames
from underdx.steps.run import Run


@pytest.mark.parametrize("key", ["predictors", "censoring"])
def test_collinear_columns_are_blamed_on_the_same_key_by_whichever_step_comes_first(key):
    people, events = example_frames()
    people = people[:1000].assign(months=12 * people["age"])
    model = {"onset": "age", "testing": "diabetes", "starts": 1}
    study = resolve_study({"model": model, "reference": {"diabetes": 1}, key: "age + months"})
    events = events[events["result"] != "unknown"]
    run = Run(study, {"records": from_frames(people, events, study)})
    for product in ("outcomes", "structures", "profile", "sensitivity"):
        with pytest.raises(InputError, match=f"In {key}, age, months are collinear"):
            run.get(product)
