"""Validated, frozen settings, and `key=value` changes to them."""

import copy
import difflib
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from ulsgeo.errors import InputError


class Settings(BaseModel):
    """A group of settings. Each field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @classmethod
    def checked(cls, values: Mapping[str, Any], source: str) -> Self:
        """Validate `values`, or raise an `InputError` that names `source`, the key and the fix."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = dict.fromkeys(_explain(cls, fault) for fault in error.errors())
            raise InputError(f"{source}: " + " ".join(faults)) from None

    def changed(self, changes: Mapping[str, Any], source: str = "settings") -> Self:
        """Return a copy with `changes`, whose keys may be dotted."""
        return self.checked(merged(self.model_dump(exclude_unset=True), changes), source)


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `key=value` texts."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment}: write it as section.key=value.")
        changes[key] = parse_value(text)
    return changes


def parse_value(text: str) -> Any:
    """Read a value as TOML, as `null`, or else as plain text."""
    try:
        return None if text == "null" else tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def merged(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return nested `values` with each dotted key of `changes` set."""
    result = copy.deepcopy(dict(values))
    for key, value in changes.items():
        *sections, name = key.split(".")
        table = result
        for section in sections:
            if not isinstance(inner := table.get(section), dict):
                table[section] = {"file": inner} if isinstance(inner, str) else {}
            table = table[section]
        table[name] = value
    return result


def known_keys(group: type[BaseModel]) -> Iterator[str]:
    """Yield the dotted name of every setting and section in `group`."""
    for name, field in group.model_fields.items():
        yield name
        for inner in groups_in(field.annotation):
            yield from (f"{name}.{key}" for key in known_keys(inner))


def nearest_key(key: str, known: list[str]) -> str:
    """Return the known key of the same name in another section, or else the most like it."""
    misplaced = [other for other in known if other.split(".")[-1] == key.split(".")[-1]]
    return difflib.get_close_matches(key, misplaced or known, n=1, cutoff=0)[0]


def groups_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the groups of settings that a field's type names."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from groups_in(argument)


def _explain(group: type[BaseModel], fault: Mapping[str, Any]) -> str:
    key = ".".join(part for part in fault["loc"] if isinstance(part, str))
    if fault["type"] == "extra_forbidden":
        return (
            f"`{key}` is not a setting; the nearest is "
            f"`{nearest_key(key, list(known_keys(group)))}`."
        )
    if fault["type"] == "missing":
        return f"`{key}` is missing a value."
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if isinstance(fault["input"], Mapping):
        return f"`{key}`: {reason}." if key else f"{reason}."
    return f"`{key}` is {fault['input']!r}: {reason[0].lower()}{reason[1:]}."


def described(settings: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Yield the dotted name, the value and the description of every setting in a group."""
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if isinstance(value, BaseModel):
            yield from described(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value, " ".join((field.description or "").split())
