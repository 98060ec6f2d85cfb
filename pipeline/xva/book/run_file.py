"""Reads run.toml, with overrides from the command line, into settings."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from xva.book.formats.encoding import as_utf8
from xva.book.formats.spelling import spelling_key, suggestion
from xva.book.settings import Section, Settings
from xva.problems import BookError, Problem

RUN_FILE = "run.toml"

Overrides = Sequence[str] | Mapping[str, Any]


def _names(model: type[Section] = Settings, prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from _names(field.annotation, f"{name}.")
        else:
            yield prefix + name


#: Every setting's dotted name.
SETTING_NAMES = tuple(_names())
_TEXT_SETTINGS = ("name", "own_entity", "accounting.funding_curve", "input.encoding")


def parse_settings(content: bytes, *, overrides: Overrides = ()) -> Settings:
    """Return the settings of a run.toml and its overrides. Raises BookError with every problem in either."""
    settings, problems = inspect_settings(content, overrides=overrides)
    if settings is None or problems:
        raise BookError(problems)
    return settings


def inspect_settings(content: bytes, *, overrides: Overrides = ()) -> tuple[Settings | None, list[Problem]]:
    """Return the settings and their problems. A faulty setting takes its default, so that the tables can be read.

    The settings are None if the file is not TOML, or if a required one is missing or faulty.
    """
    try:
        document = parse_toml(content)
    except ValueError as error:
        return None, [_problem(f"is not valid TOML: {error}")]
    problems: list[Problem] = []
    values = _by_name(_flatten(document), problems) | _by_name(_override_items(overrides, problems), problems)
    try:
        return _validate(values), problems
    except ValidationError as error:
        faults = {".".join(map(str, fault["loc"][:2])): fault for fault in error.errors()}
    for name, fault in faults.items():
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
        given = f" = {values[name]!r}" if name in values else ""
        problems.append(_problem(f"{name} is required" if fault["type"] == "missing" else f"{name}{given}: {cause}"))
    sound = {name: value for name, value in values.items() if not {name, name.split(".")[0]} & faults.keys()}
    try:
        return _validate(sound), problems
    except ValidationError:
        return None, problems


def parse_toml(content: bytes) -> dict[str, Any]:
    """Parse a TOML file in any encoding, with any line ends and no-break spaces. Raises ValueError."""
    text = as_utf8(content, None)[0].decode().replace("\u00a0", " ")
    return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))


def as_toml(settings: Mapping[str, Any]) -> bytes:
    """Write a run.toml from settings in the form that `Settings.model_dump(mode="json")` gives."""
    sections = {name: value for name, value in settings.items() if isinstance(value, Mapping)}
    lines = list(_assignments({name: value for name, value in settings.items() if name not in sections}))
    for name, section in sections.items():
        lines += ["", f"[{name}]", *_assignments(section)]
    return "\n".join([*lines, ""]).encode()


def _assignments(values: Mapping[str, Any]) -> Iterator[str]:
    """Yield a line for each value but None. Numbers, flags, text and lists of text are spelt in TOML as in JSON."""
    return (f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in values.items() if value is not None)


def _validate(values: Mapping[str, Any]) -> Settings:
    nested: dict[str, Any] = {}
    for name, value in values.items():
        section, _, key = name.rpartition(".")
        (nested.setdefault(section, {}) if section else nested)[key] = value
    return Settings.model_validate(nested)


def _flatten(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _override_items(overrides: Overrides, problems: list[Problem]) -> Iterator[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        yield from _flatten(overrides)
        return
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not equals:
            problems.append(_problem(f"the override {override!r} must look like simulation.paths=4096"))
        elif text.startswith(("[", '"', "'")):
            try:
                yield key, tomllib.loads(f"value = {text}")["value"]
            except tomllib.TOMLDecodeError:
                yield key, text
        else:
            yield key, text


def _by_name(items: Iterator[tuple[str, Any]], problems: list[Problem]) -> dict[str, Any]:
    """Return the values by each setting's proper name, and add a problem for each key that is not a setting."""
    known = {spelling_key(name): name for name in SETTING_NAMES}
    values = {}
    for key, value in items:
        if name := known.get(spelling_key(key)):
            values[name] = str(value) if name in _TEXT_SETTINGS and type(value) is int else value
        else:
            misplaced = [name for name in SETTING_NAMES if name.split(".")[-1] == key.split(".")[-1]]
            hint = f"; did you mean {misplaced[0]!r}?" if len(misplaced) == 1 else suggestion(key, SETTING_NAMES)
            problems.append(_problem(f"{key} is not a setting{hint}"))
    return values


def _problem(cause: str) -> Problem:
    return Problem(RUN_FILE, cause, kind="bad setting", file=RUN_FILE)
