"""Files that underdx writes: whole or absent, and versioned if they are read again."""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from underdx.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

StrPath = str | os.PathLike[str]

# Labels that could be mistaken for numbers or for missing values, such as 007 and NA.
TEXT_COLUMNS = ("group", "level", "stage", "result", "variable", "term", "column", "parameter")


@contextmanager
def atomic(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that becomes ``path`` once it is on disk."""
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    for abandoned in final.parent.glob(".partial-*"):
        if abandoned.name.split("-", 2)[-1] == final.name:
            abandoned.unlink(missing_ok=True)
    partial = final.with_name(f".partial-{uuid.uuid4().hex[:8]}-{final.name}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: StrPath, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_parquet(path: StrPath, table: pd.DataFrame) -> None:
    with atomic(path) as partial:
        table.to_parquet(partial, index=False)


def write_csv(path: StrPath, table: pd.DataFrame) -> None:
    """A table with every digit. Text that a spreadsheet would run gets an apostrophe in front."""
    safe = table.copy()
    for name in table.select_dtypes(["object", "category", "string"]):
        safe[name] = table[name].astype(object).map(_as_text)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))


def read_csv(path: StrPath, text: Iterable[str] = ()) -> pd.DataFrame:
    """A table from `write_csv`. The ``text`` columns stay text even if they look like numbers."""
    import pandas as pd

    as_text = dict.fromkeys(text, str)
    table = pd.read_csv(
        path, dtype=as_text, keep_default_na=False, na_values=[""], float_precision="round_trip"
    )
    for name in table.select_dtypes("object"):
        table[name] = table[name].map(lambda v: v.removeprefix("'") if isinstance(v, str) else v)
    return table


def read_labelled(path: StrPath) -> pd.DataFrame:
    """One of a study's tables."""
    return read_csv(path, TEXT_COLUMNS)


def read_parquet(path: StrPath) -> pd.DataFrame:
    import pandas as pd

    return pd.read_parquet(path)


def _as_text(value: object) -> object:
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r", "'"))
    return f"'{value}" if risky else value


def write_json(path: StrPath, kind: str, content: Mapping[str, Any], version: int = 1) -> None:
    """Write ``content`` under a ``format`` and ``format_version`` heading."""
    document = {"format": f"underdx.{kind}", "format_version": version, **content}
    write_text(path, json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: StrPath, kind: str, version: int = 1) -> dict[str, Any]:
    """The content of a file from `write_json`, refused if it is another kind or too new."""
    try:
        document = json.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be opened ({error.strerror}). Check the path.") from error
    except ValueError as error:
        raise InputError(f"{path} is not JSON ({error}). Use the file underdx wrote.") from error
    if not isinstance(document, dict) or document.pop("format", None) != f"underdx.{kind}":
        raise InputError(f"{path} is not an underdx.{kind} file. Check the path.")
    found = document.pop("format_version", None)
    if not isinstance(found, int) or found > version:
        raise InputError(
            f"{path} has format version {found}, and this underdx reads up to {version}. "
            "Upgrade underdx."
        )
    return document
