"""What bootstrap resamples measured, and the file that holds a block of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from underdx.core.errors import FitError, InputError
from underdx.core.storage import StrPath, read_json, write_json

VERSION = 3  # an earlier block lacks some measures, and a run replaces it


@dataclass
class Resamples:
    """Each resample, by its number, is either measured or has a reason for failing."""

    measured: dict[int, dict[tuple[str, ...], np.ndarray]] = field(default_factory=dict)
    failed: dict[int, str] = field(default_factory=dict)

    def draws(self, key: tuple[str, ...], like: np.ndarray) -> np.ndarray:
        """One measure in every resample, along a new first axis."""
        stacked = [self.measured[number][key] for number in sorted(self.measured)]
        return np.array(stacked, dtype=float).reshape(len(stacked), *like.shape)

    def check(self, max_failed_share: float) -> None:
        requested = len(self.measured) + len(self.failed)
        if self.failed and len(self.failed) / requested > max_failed_share:
            reason, _ = Counter(self.failed[n] for n in sorted(self.failed)).most_common(1)[0]
            raise FitError(
                f"{len(self.failed)} of {requested} bootstrap resamples failed, more than "
                f"max_failed_share ({max_failed_share:g}) allows, so intervals would mislead. "
                f"Simplify the models, or set bootstraps to 0. The commonest cause: {reason}"
            )

    def save(self, path: StrPath) -> None:
        keys = list(next(iter(self.measured.values()), ()))
        # As text, since JSON has no NaN and no infinity.
        measured = {
            number: [" ".join(map(repr, measures[key].ravel().tolist())) for key in keys]
            for number, measures in self.measured.items()
        }
        write_json(
            path, "resamples", {"keys": keys, "measured": measured, "failed": self.failed}, VERSION
        )

    @classmethod
    def load(cls, paths: Iterable[StrPath], count: int) -> Resamples:
        """Resamples 1 to ``count``, from blocks that may overlap or hold more."""
        found, wanted = cls(), range(1, count + 1)
        for path in paths:
            block = read_json(path, "resamples", VERSION)
            found.failed |= {int(n): why for n, why in block["failed"].items() if int(n) in wanted}
            for number, texts in block["measured"].items():
                if int(number) in wanted:
                    found.measured[int(number)] = {
                        tuple(key): np.array(text.split(), dtype=float)
                        for key, text in zip(block["keys"], texts, strict=True)
                    }
        if absent := set(wanted).difference(found.measured, found.failed):
            raise InputError(
                f"No block holds bootstrap resample {min(absent)}. Delete the study's bootstrap "
                "folder under results/private and run again."
            )
        return found


def load_blocks(*paths: StrPath) -> Resamples:
    """From files such as 1-25.json and 26-50.json, which must leave no gap."""
    lasts = (int(Path(path).stem.partition("-")[2]) for path in paths)
    return Resamples.load(paths, max(lasts, default=0))
