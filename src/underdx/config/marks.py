"""Whether a source may mark routine tests. The Snakefile imports this, so it loads no library."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from underdx.core.paths import files_under

_ENDS = 1 << 20  # a table names its columns in its first bytes, or like Parquet in its last
_PACKED = (b"\x1f\x8b", b"PK", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


def may_mark_routine(source: Mapping[str, Any]) -> bool:
    """With such marks the fit depends on the reference. A wrong yes costs only a needless refit."""
    if source["kind"] == "omop":  # a test's own table may have the column
        if "routine" in source or not Path(source["cdm"]).is_dir():
            return True
        files = files_under(source["cdm"])
        tables = tuple(test["table"] for test in source["tests"].values())
        named = (
            f for f in files if f.relative_to(source["cdm"]).parts[0].lower().startswith(tables)
        )
        return any(_may_name(file, "routine") for file in named)
    if source["kind"] != "tables":
        return False
    if not (name := source["columns"].get("routine", "routine")):
        return False
    files = files_under(source["events"])
    return not name.isascii() or any(_may_name(file, name.strip().lower()) for file in files)


def _may_name(path: Path, column: str) -> bool:
    with suppress(OSError), path.open("rb") as file:
        first = file.read(_ENDS)
        file.seek(max(len(first), path.stat().st_size - _ENDS))
        text = f"{path}".encode(errors="replace") + first + file.read()
        return first.startswith(_PACKED) or column.encode() in text.replace(b"\0", b"").lower()
    return False  # the reader will say what is wrong
