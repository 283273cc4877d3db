"""Warnings as records, so that they can be ranked, and a small count in one can be hidden."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Self

from underdx.core.storage import StrPath, read_json, write_json

VERSION = 3  # adds a notice's `effect` and `of`

# What a warning means for the corrected incidence: it undermines it, may move it, or leaves it be.
SERIOUS, CAUTION, MINOR = 3, 2, 1
# Any other kind calls for caution.
WEIGHTS = {"recovery": SERIOUS} | dict.fromkeys(
    (
        "certain_score",
        "held_out",
        "saved_model",
        "separation",
        "separation_in_resamples",
        "small_sample",
    ),
    MINOR,
)
# A doubt whose effect is under the first is minor. One that has no measure ranks as the second.
NEGLIGIBLE, UNMEASURED = 0.02, 0.05


@dataclass(frozen=True)
class Notice:
    """A sentence that says what is doubtful, then any that say why and what to try.

    A count of people or records never goes in ``text``: ``{count}`` marks its place, and ``{of}``
    that of the whole of which it is part. A notice that is about one subgroup names it in
    ``group``, and is withheld if that group is too small.

    ``effect`` is roughly how far the doubt could move the corrected incidence of those whom it
    concerns, as a share of it. It is exact, so it is never shared.
    """

    kind: str
    text: str
    count: int | None = None
    group: str | None = None
    weight: int | None = None  # in place of its kind's
    effect: float | None = None
    of: int | None = None

    @property
    def gravity(self) -> int:
        # A group has figures of its own, however little it moves the cohort's.
        slight = self.effect is not None and self.effect < NEGLIGIBLE and self.group is None
        return self.weight or (MINOR if slight else WEIGHTS.get(self.kind, CAUTION))

    def sentence(self, threshold: int = 0) -> str:
        return self.saying(
            lambda count: f"fewer than {threshold}" if 0 < count < threshold else f"{count:,}"
        ).text

    def saying(self, words: Callable[[int], str]) -> Self:
        """The notice with words in the place of its counts."""
        if self.count is None:
            return self
        count, opens = words(self.count), self.text.startswith("{count}")
        text = self.text.replace("{count}", count.capitalize() if opens else count, 1)
        text = text if self.of is None else text.replace("{of}", words(self.of), 1)
        return replace(self, text=text, count=None, of=None)


def ranked(notices: Iterable[Notice]) -> list[Notice]:
    """The gravest first, and among equals those that could move the finding most."""

    def place(notice: Notice) -> tuple[int, float, bool]:
        effect = UNMEASURED if notice.effect is None else notice.effect
        return -notice.gravity, -effect, notice.kind != "recovery"

    return sorted(notices, key=place)


def listed(names: Sequence[str]) -> str:
    """Names as in a sentence: a, b and c."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def save_notices(path: StrPath, notices: Iterable[Notice]) -> None:
    write_json(path, "notices", {"notices": [asdict(notice) for notice in notices]}, VERSION)


def load_notices(*paths: StrPath) -> list[Notice]:
    files = (read_json(path, "notices", VERSION) for path in paths)
    return [Notice(**entry) for file in files for entry in file["notices"]]
