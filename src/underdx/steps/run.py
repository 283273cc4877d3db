"""A study's steps in memory: each runs when something that it makes is first asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, cast

from threadpoolctl import threadpool_limits

from underdx.config.settings import Study
from underdx.core.errors import InputError
from underdx.core.notices import Notice
from underdx.steps.plan import MAKERS, NOTICES, SHARED, STEPS, Step
from underdx.steps.products import Products, perform


class Run(Products):
    """``values`` are the products at hand. ``later`` reads one that is too large to hold.

    A loaded run also has the software's ``versions``, and its shareable files as ``written``. If
    its settings are ``unrecorded``, those files can only be copied.
    """

    def __init__(
        self,
        study: Study,
        values: Mapping[str, Any],
        later: Mapping[str, Callable[[], Any]] | None = None,
    ) -> None:
        self.study, self.later = study, later or {}
        self.values = {"threads": 1, "truth": None, **values}
        self.values["numbers"] = range(1, study["bootstraps"] + 1)
        self._settings = {step.name: _settings(step, study) for step in _RENEWABLE}

    def get(self, name: str) -> Any:
        if name in self.later:
            return self.later[name]()
        if name not in self.values:
            step = MAKERS[name]
            if "unrecorded" in self.values and name in SHARED:
                raise InputError(
                    "This run is too old to record all its settings, so its shareable outputs "
                    "cannot be made anew. Change the config, and run the workflow again."
                )
            # As in the workflow. BLAS's own threads only spin, and would change the sums.
            with threadpool_limits(1, "blas"):
                made = perform(step.name, step.part_of(self.study), self, step.notices)
            self.values = made | self.values  # an earlier release's run keeps what it wrote
        return self.values[name]

    @property
    def notices(self) -> list[Notice]:
        """The warnings of the steps that have run."""
        return [notice for name in NOTICES for notice in self.values.get(name, ())]

    def under(self, study: Mapping[str, Any]) -> Run:
        """The same cohort under other settings, with every product that they leave as it is."""
        other = Run(cast(Study, study), self.values, self.later)
        outdated = self._differing(other)
        outdated |= {"written"} if "shared_fit" in outdated else set()
        other.values = {name: v for name, v in other.values.items() if name not in outdated}
        return other

    def adopt(self, other: Run) -> None:
        """Keep what a run under other settings has made, if those had no bearing on it."""
        alike = (other.values.keys() & MAKERS.keys()) - self._differing(other)
        self.values |= {name: other.values[name] for name in alike}

    def _differing(self, other: Run) -> set[str]:
        found: set[str] = set()
        for step in _RENEWABLE:
            if other._settings[step.name] != self._settings[step.name] or found & {*step.reads}:
                found.update(step.writes)
        return found


_RENEWABLE = list(STEPS.values())[list(STEPS).index("discretise_cohort") + 1 :]


def _settings(step: Step, study: Study) -> str:
    """As text, which a caller's later changes to the study cannot reach."""
    count = study["bootstraps"] if "resamples" in step.makes else None
    return repr((step.part_of(study), count))
