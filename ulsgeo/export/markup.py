"""Fill the pages' templates. Whatever a user wrote is escaped."""

import re
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape

from ulsgeo.basics.wording import counted
from ulsgeo.export.look import in_words, label, shown

_SHARED = "ulsgeo.export.report"
"""Whose templates any page may use."""


def filled(package: str, template: str, **values: Any) -> str:
    """Return a template from the folder `templates` of a package, with its values in place."""
    return _environment(package).get_template(template).render(**values)


def prose(text: str) -> Markup:
    """Return a sentence as HTML, with what it has between backticks as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


@cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(each) for each in (package, _SHARED)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals["shown"] = shown
    environment.filters |= {
        "words": in_words,
        "label": label,
        "counted": counted,
        "prose": prose,
        "whole": "{:z,.0f}".format,
        "percent": "{:z.1%}".format,
    }
    return environment
