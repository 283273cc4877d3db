"""The occasions, such as a health check or an operation, whose tests count as routine."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from underdx.core.errors import InputError
from underdx.records.omop.clinical import Found
from underdx.records.omop.settings import DOMAINS


class Occasions:
    def __init__(self, settings: Mapping[str, Any] | None) -> None:
        """``settings`` is source.routine."""
        if settings is not None and not settings.keys() & DOMAINS.keys():
            raise InputError(
                f"Config key source.routine: give a concept set under {', '.join(DOMAINS)}."
            )
        self.settings, self._keys = settings, [np.empty(0, np.int64)]

    def add(self, found: Found) -> None:
        found = found.take(~np.isnan(found.day))
        self._keys.append(_key(found.person, found.day))

    def near(self, person: np.ndarray, day: np.ndarray) -> np.ndarray:
        """Whether each of these tests falls on one of its person's occasions, or close enough."""
        assert self.settings is not None
        occasions, tests = np.sort(np.concatenate(self._keys)), _key(person, day)
        first = np.searchsorted(occasions, tests - self.settings["days_after"])
        return np.searchsorted(occasions, tests + self.settings["days_before"], "right") > first


def _key(person: np.ndarray, day: np.ndarray) -> np.ndarray:
    return (person.astype(np.int64) << 32) + day.astype(np.int64)
