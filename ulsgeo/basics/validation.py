"""Validated, frozen settings, and `key=value` changes to them."""

import difflib
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from ulsgeo.errors import InputError


def _not_vanishing(value: float) -> float:
    if value < 1e-9:
        raise ValueError("it is too small to divide by; the least is 1e-9")
    return value


LARGEST = 1e15
"""The largest cost, rate or factor. It is far past a real figure in any currency, and far enough
below a float's limit that products of several stay finite."""
Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST), AfterValidator(_not_vanishing)]
Multiple = Annotated[float, Field(ge=1, le=1e6)]
Ceiling = Annotated[float, Field(ge=0, le=1e100)]
"""A capacity, a radius or a budget. People give a huge one to mean that there is no limit."""
Count = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(ge=0, le=1)]


class Settings(BaseModel):
    """A group of settings. Each field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @classmethod
    def checked(cls, values: Mapping[str, Any], source: str) -> Self:
        """Validate `values`, or raise an `InputError` that names `source`, the key and the fix."""
        try:
            return cls.model_validate(_as_spelt(cls, values))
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
    """Return nested `values` with each dotted key of `changes` set. Neither is changed."""
    result = dict(values)
    for key, value in changes.items():
        result = _with_key(result, key.split("."), value)
    return result


def flattened(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested settings by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _with_key(table: Any, names: list[str], value: Any) -> Any:
    """Set a key within a table, within each of a list of tables, or beside a bare file."""
    if not names:
        return value
    if isinstance(table, list | tuple) and any(isinstance(each, Mapping) for each in table):
        return [_with_key(each, names, value) for each in table]
    if not isinstance(table, Mapping):
        table = {} if table is None or isinstance(table, int | float) else {"file": table}
    return {**table, names[0]: _with_key(table.get(names[0]), names[1:], value)}


def _as_spelt(annotation: Any, value: Any) -> Any:
    """Return a setting, or a group of them, with each choice in the case that is listed."""
    if isinstance(value, list | tuple):
        spelt = [_as_spelt(annotation, each) for each in value]
        return spelt if isinstance(value, list) else tuple(spelt)
    if isinstance(value, str):
        return _choices(annotation).get(value.strip().lower(), value)
    group = next(groups_in(annotation), None)
    if group is None or not isinstance(value, Mapping):
        return value
    fields = group.model_fields
    return {k: _as_spelt(fields[k].annotation, v) if k in fields else v for k, v in value.items()}


def _choices(annotation: Any) -> dict[str, Any]:
    if get_origin(annotation) is Literal:
        return {str(each).lower(): each for each in get_args(annotation) if isinstance(each, str)}
    return {k: v for inner in get_args(annotation) for k, v in _choices(inner).items()}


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
        nearest = nearest_key(key, list(known_keys(group)))
        return f"`{key}` is not a setting; the nearest is `{nearest}`."
    if fault["type"] == "missing":
        return f"`{key}` is missing a value."
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if isinstance(fault["input"], Mapping):
        return f"`{key}`: {reason}." if key else f"{reason}."
    given = fault["input"]
    shown = f"a {type(given).__name__}" if hasattr(given, "iloc") else repr(given)
    if fault["type"] == "less_than_equal":
        reason = f"it must be at most {fault['ctx']['le']:,.15g}"
    return f"`{key}` is {shown}: {reason[0].lower()}{reason[1:]}."


def described(settings: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Yield the dotted name, the value and the description of every setting in a group."""
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if isinstance(value, BaseModel):
            yield from described(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value, " ".join((field.description or "").split())
