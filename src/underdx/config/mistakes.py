"""A schema's complaint, in words that say what to change."""

import difflib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import jsonschema

_TYPES = {
    "array": "a list like [a, b]",
    "boolean": "true or false",
    "integer": "a whole number",
    "null": "null",
    "number": "a number",
    "object": "keys and values like {key: value}",
    "string": "text",
}


def explain(error: "jsonschema.ValidationError") -> str:
    schema: Any = error.schema
    given: Any = error.instance
    if error.validator == "additionalProperties":
        known = list(schema["properties"])
        unknown = next(key for key in given if key not in known)
        close = difflib.get_close_matches(unknown, known, 1)
        fix = f"Did you mean '{close[0]}'?" if close else f"The keys are {', '.join(known)}."
        return f"'{unknown}' is not a known key. {fix}"
    if error.validator == "required":
        missing = next(key for key in schema["required"] if key not in given)
        unknown = [key for key in given if key not in schema.get("properties", {})]
        if close := difflib.get_close_matches(missing, unknown, 1, 0.7):
            return f"'{close[0]}' is not a known key. Did you mean '{missing}'?"
        about = schema.get("properties", {}).get(missing, {}).get("description", "")
        return f"'{missing}' is missing. Add it. {about}".strip()
    problem = _wrong_type(given, schema["type"]) if error.validator == "type" else error.message
    return f"{problem}. {schema.get('description') or 'See config/README.md.'}"


def _wrong_type(given: Any, wanted: str | list[str]) -> str:
    kinds = [wanted] if isinstance(wanted, str) else wanted
    if given is None:
        return "it is empty. Give it a value, indented under it if that has keys, or delete it"
    if "string" in kinds and isinstance(given, bool | int | float):
        return f"YAML reads it as {given}, and it must be text. Put quotes around it"
    return f"{given!r} cannot be used. Give {' or '.join(_TYPES[kind] for kind in kinds)}"
