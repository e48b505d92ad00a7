"""Checking tables against their schema, and saying what is wrong in the case file's terms."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from swe_fenicsx.errors import InputError, suggest
from swe_fenicsx.io.casefile.document import Document, Key, dotted
from swe_fenicsx.io.casefile.schema import FORMAT_VERSION, CaseFile
from swe_fenicsx.io.casefile.values import Unsuitable, models_in, shown

_PLAIN_WORDS = {
    "Input should be a valid": "give a",
    "Input should be": "make it",
    "Value error, ": "",
    "a boolean": "true or false",
    "a string": "text, in quotes",
    "a dictionary": "a table",
    "a tuple": "a list",
    "a integer": "a whole number",
}


def validate_case(document: Document) -> CaseFile:
    version = document.data.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"this has format version {version}, and this release reads up to {FORMAT_VERSION}."
        raise document.refusal(("format_version",), cause, "Upgrade swe_fenicsx.")
    return validate(CaseFile, document.data, document)


def validate[T: BaseModel](
    model: type[T], data: Mapping[str, Any], document: Document, *table: str
) -> T:
    """`data` is the table of this name in the document."""
    try:
        return model.model_validate(data, context=document)
    except ValidationError as error:
        # A value that suits no member of a union fails each: the deepest fault says most.
        keys = [(_key_of(fault, data), fault) for fault in error.errors()]
        rivals = [pair for pair in keys if pair[0][: len(keys[0][0])] == keys[0][0]]
        deepest = max((key for key, _ in rivals), key=len)
        faults = [fault for key, fault in rivals if key == deepest]
        raise _refusal(model, (*table, *deepest), faults, document) from None


def _key_of(fault: ErrorDetails, data: Any) -> Key:
    """Without the names of union members, which pydantic puts among the keys."""
    key: list[str | int] = []
    for position, part in enumerate(fault["loc"], 1):
        in_list = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, Mapping) and part in data):
            key.append(part)
            data = data[part]
        elif fault["type"] == "missing" and position == len(fault["loc"]):
            key.append(part)
    return tuple(key)


def _refusal(
    model: type[BaseModel], key: Key, faults: list[ErrorDetails], document: Document
) -> InputError:
    fault = faults[0]
    if isinstance(error := fault.get("ctx", {}).get("error"), Unsuitable):
        cause, remedy = error.cause, error.remedy
        if error.inner_key is not None:
            key, remedy = (*key, error.inner_key), _home_of(error.inner_key) + remedy
    elif fault["type"] == "extra_forbidden":
        holders = (
            [model] if len(key) <= 3 else models_in(model.model_fields[str(key[2])].annotation)
        )
        choices = [name for holder in holders for name in holder.model_fields]
        cause, remedy = "is not a key", suggest(str(key[-1]), choices)
    elif fault["type"] == "missing":
        cause, remedy = "is missing", "Add it."
    else:
        cause, remedy = f"cannot be {shown(fault['input'])}", _remedy(faults)
    cause = cause if cause.startswith(":") else f" {cause}."
    return document.refusal(key, dotted(key) + cause, remedy)


def _remedy(faults: list[ErrorDetails]) -> str:
    """What each member of a union would take, but for those that only a script can give."""
    wishes = [
        re.sub(r", unable.*| or instance.*", "", fault["msg"])
        for fault in faults
        if fault["type"] not in ("is_instance_of", "callable_type")
    ]
    remedy = "; or ".join(dict.fromkeys(wishes)) or "Set it from a script"
    for pydantics, ours in _PLAIN_WORDS.items():
        remedy = remedy.replace(pydantics, ours)
    return f"{remedy[0].upper()}{remedy[1:]}."


def _home_of(key: str) -> str:
    """For a key that was put in the wrong table."""
    if key in CaseFile.model_fields:
        return f"[{key}] is a table of its own. "
    homes = [
        f"[{name}.NAME]" if name == "boundary" else f"[{name}]"
        for name, field in CaseFile.model_fields.items()
        if any(key in table.model_fields for table in models_in(field.annotation))
    ]
    return f"It is one of {' and '.join(homes)}. " if homes else ""
