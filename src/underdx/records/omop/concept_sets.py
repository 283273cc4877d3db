"""Read concept sets: lists of ids, or what ATLAS exports."""

import json
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from underdx.core.errors import InputError
from underdx.core.notices import listed
from underdx.records.omop.settings import concept_file
from underdx.records.reading.files import read_whole
from underdx.records.reading.headers import as_list, fold, label_key
from underdx.records.reading.numbers import NO, YES, parse_booleans
from underdx.records.reading.table import read_table

# Columns of a table, and keys of an item, as `_bare` writes them.
_IDS = ("conceptid", "id")
_FLAGS = (
    ("exclude", "isexcluded", "excluded"),
    ("descendants", "includedescendants"),
    ("mapped", "includemapped"),
)
_SET_NAMES = ("conceptsetname", "conceptset", "codesetname", "codelistname")
_SET_IDS = ("conceptsetid", "codesetid")
_FORMS = ({"ids", "descendants", "exclude", "name"}, {"file", "name"}, {"items", "name"})


class Item(NamedTuple):
    concept: int
    excluded: bool = False
    descendants: bool = False
    mapped: bool = False


def read_items(given: Any, key: str) -> list[Item]:
    """``given`` is the value of the config's ``key``."""
    if isinstance(given, dict) and not any(given.keys() <= form for form in _FORMS):
        raise InputError(
            f"Config key {key}: {listed(list(given))} do not go together. Use ids, descendants and "
            "exclude, or file and name. A file says for itself what it includes."
        )
    if file := concept_file(given):
        return _from_file(file, given.get("name") if isinstance(given, dict) else None, key)
    if not isinstance(given, dict):
        return [Item(_id(each, f"Config key {key}")) for each in as_list(given)]
    if "items" in given:
        return _from_atlas(given, f"Config key {key}")
    descendants = _is_set(given.get("descendants"), f"Config key {key}.descendants")
    return [
        Item(_id(each, f"Config key {key}"), part == "exclude", descendants)
        for part in ("ids", "exclude")
        for each in as_list(given.get(part, []))
    ]


def _is_set(flag: Any, where: str) -> bool:
    if re.fullmatch(f"{YES}|1", label_key(flag)):
        return True
    if flag is None or re.fullmatch(f"{NO}|0|", label_key(flag)):
        return False
    raise InputError(f"{where}: '{flag}' is neither true nor false. Write one of those.")


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", fold(name))


def _flags(names: Iterable[str], where: str) -> list[str | None]:
    """Which name gives each flag. One that nearly does is refused, as it would go unread."""
    spelt, known = {_bare(name): name for name in names}, list(chain(*_FLAGS))
    for bare, name in spelt.items():
        if bare not in known and get_close_matches(bare, known, 1, 0.8):
            raise InputError(
                f"{where}: '{name}' is not one of isExcluded, includeDescendants and "
                "includeMapped. Correct it."
            )
    return [next((spelt[name] for name in flag if name in spelt), None) for flag in _FLAGS]


def _id(given: Any, where: str) -> int:
    text = str(given).strip().removesuffix(".0")
    if not text.removeprefix("-").isdecimal() or not 0 < abs(int(text)) < 2**63:
        raise InputError(
            f"{where}: '{given}' is not a concept id. Give OMOP's ids, such as 201826, and not "
            "the codes of a vocabulary."
        )
    return int(text)


def _from_file(path: str, name: Any, key: str) -> list[Item]:
    if Path(path).suffix.lower() in (".csv", ".tsv", ".xlsx"):
        return _from_table(path, name, key)
    text = read_whole(path)
    try:
        document = json.loads(text)
        # WebAPI holds a cohort's expression as text.
        if isinstance(document, dict) and isinstance(document.get("expression"), str):
            document = json.loads(document["expression"])
    except ValueError as error:
        if all(word.isdecimal() for word in text.replace(",", " ").split()):
            return [Item(_id(word, path)) for word in text.replace(",", " ").split()]
        raise InputError(f"{path} is not JSON ({error}). Export it from ATLAS again.") from None
    if isinstance(document, dict):
        inner = document.get("expression") or document
        sets = inner.get("ConceptSets") if isinstance(inner, dict) else None
        sets = [document] if sets is None else sets
    elif any(isinstance(each, dict) and "expression" in each for each in as_list(document)):
        sets = document
    else:
        sets = [{"items": as_list(document)}]
    if not isinstance(sets, list) or not all(isinstance(each, dict) for each in sets):
        return _from_atlas(None, path)
    chosen = sets[_chosen([(s.get("name"), s.get("id")) for s in sets], name, path, key)]
    return _from_atlas(chosen.get("expression") or chosen, path)


def _chosen(sets: Sequence[tuple[Any, Any]], name: Any, path: str, key: str) -> int:
    """Of the names and ids of a file's sets, the position of the one that is asked for."""
    if list(sets) == [(None, None)]:
        return 0
    found = [at for at, s in enumerate(sets) if name is None or fold(name) in map(fold, s)]
    if len(found) != 1:
        titles = [title for title, _ in sets]
        names = ", ".join(
            f"'{title}'" if title and titles.count(title) == 1 else f"'{number}'"
            for title, number in sets
        )
        raise InputError(
            f"Config key {key}: {path} has the concept sets {names or 'none'}. "
            f"Choose one, as in {{file: {path}, name: ...}}."
        )
    return found[0]


def _from_atlas(expression: Any, where: str) -> list[Item]:
    def read(item: Any) -> Item:
        if not isinstance(item, dict):
            return Item(_id(item, where))
        concept = {_bare(key): value for key, value in item["concept"].items()}
        flags = (_is_set(item.get(flag), where) for flag in _flags(item, where))
        return Item(_id(concept["conceptid"], where), *flags)

    try:
        return [read(item) for item in expression["items"]]
    except (KeyError, TypeError, AttributeError):
        raise InputError(
            f"{where} is not a concept set, whose items each have a concept with a CONCEPT_ID. "
            "Export its JSON from ATLAS again."
        ) from None


def _from_table(path: str, name: Any, key: str) -> list[Item]:
    header = read_table(path, ["Concept ID", "concept_id", "conceptId", "Id"]).header
    spelt = {_bare(cell): cell for cell in header}
    # Beside a concept's own name, Name is the set's. Alone it is the concept's.
    of_set = ("name",) if spelt.keys() & {"conceptname", *_SET_IDS} else ()
    ids, *naming = (
        next((spelt[each] for each in names if each in spelt), None)
        for names in (_IDS, _SET_NAMES + of_set, _SET_IDS)
    )
    flags = _flags(header, path)
    table = read_table(path, filter(None, [ids, *naming, *flags]))
    concepts = table.require(ids or "concept_id").text().to_pylist()
    nothing = [None] * len(concepts)
    titles = (table.columns[each].text().to_pylist() if each else nothing for each in naming)
    owners = list(zip(*titles, strict=True))
    sets = list(dict.fromkeys(owners)) or [(None, None)]
    chosen = sets[_chosen(sets, name, path, key)]
    marks = [parse_booleans(table.columns[each]) == 1 if each else nothing for each in flags]
    return [
        Item(_id(concept, path), *map(bool, row))
        for concept, owner, *row in zip(concepts, owners, *marks, strict=True)
        if owner == chosen
    ]
