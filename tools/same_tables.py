"""Compare the tables of two working folders byte for byte: same_tables.py FOLDER FOLDER"""

import sys
from pathlib import Path


def tables(folder: Path) -> dict[str, bytes]:
    """Every CSV table, shareable or private."""
    results = folder / "results"
    return {str(path.relative_to(results)): path.read_bytes() for path in results.rglob("*.csv")}


def different_tables(one: Path, other: Path) -> list[str]:
    ours, theirs = tables(one), tables(other)
    if not ours:
        raise FileNotFoundError(f"{one} has no tables.")
    return sorted(name for name in ours | theirs if ours.get(name) != theirs.get(name))


if __name__ == "__main__":
    one, other = map(Path, sys.argv[1:])
    if different := different_tables(one, other):
        sys.exit("These tables differ:\n" + "\n".join(different))
    print(f"{len(tables(one))} tables are identical in {one.name} and {other.name}")
