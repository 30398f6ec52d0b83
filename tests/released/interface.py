"""List what a program may rely on. Run under a release, it writes that release's interface.json."""

import inspect
import json
import sys
from typing import get_args

import typer
from pydantic import BaseModel

import ulsgeo
from ulsgeo.study import Study


def interface(app):
    """Return each command's flags, each public name's arguments, and every setting."""
    commands = typer.main.get_command(app).commands
    return {
        "flags": {
            name: sorted({"--help", *(o for p in each.params for o in p.opts if o[0] == "-")})
            for name, each in commands.items()
        },
        "arguments": {name: _arguments(getattr(ulsgeo, name)) for name in ulsgeo.__all__},
        "settings": sorted(set(_settings(Study))),
    }


def _arguments(function):
    """Return each argument's position, or "keyword", and whether it may be left out."""
    parameters = inspect.signature(function).parameters if inspect.isfunction(function) else {}
    return {
        name: [
            "keyword" if each.kind is each.KEYWORD_ONLY else place,
            each.default is not each.empty,
        ]
        for place, (name, each) in enumerate(parameters.items())
    }


def _settings(kind, prefix=""):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield prefix + name
            yield from _settings(field.annotation, f"{prefix}{name}.")
    for inner in get_args(kind):
        yield from _settings(inner, prefix)


if __name__ == "__main__":
    from importlib import import_module

    json.dump(interface(import_module(sys.argv[1]).app), sys.stdout)
