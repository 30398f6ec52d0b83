"""What a preparation read, dropped and assumed."""

from dataclasses import dataclass, field
from typing import Literal

from ulsgeo.errors import InputError, warn

Code = Literal["", "unchecked_total", "parameter"]
"""Lets a page recognise a note. `unchecked_total`: no known total checks the people or parcels.
`parameter`: the note states a parameter, which a later command may have changed."""


@dataclass
class Notes:
    """Sentences for the planner, each once, under `read`, `dropped`, `assumed` or `warning`."""

    rows: list[tuple[str, str]] = field(default_factory=list)
    codes: dict[str, Code] = field(default_factory=dict)
    """By a note's text, for those that have one."""
    silent: bool = False
    """Whether warnings are only recorded, and not also raised."""
    gathering: bool = False
    """Whether `refuse` notes a `fault` and goes on, so that `check` can report them all."""

    def read(self, text: str, code: Code = "") -> None:
        self.add("read", text, code)

    def dropped(self, text: str) -> None:
        self.add("dropped", text)

    def assumed(self, text: str, code: Code = "") -> None:
        self.add("assumed", text, code)

    def warn(self, text: str, code: Code = "") -> None:
        self.add("warning", text, code)

    def lead(self, kind: str, text: str, code: Code = "") -> None:
        """Note something ahead of all the rest."""
        self.add(kind, text, code)
        self.rows.insert(0, self.rows.pop(self.rows.index((kind, text))))

    def refuse(self, text: str) -> None:
        if not self.gathering:
            raise InputError(text)
        self.add("fault", text)

    def table(self) -> dict[str, list[str]]:
        """Return the columns of the layer `notes`."""
        return {
            "kind": [kind for kind, _ in self.rows],
            "text": [text for _, text in self.rows],
            "code": [self.codes.get(text, "") for _, text in self.rows],
        }

    def add(self, kind: str, text: str, code: Code = "") -> None:
        if code:
            self.codes[text] = code
        if (kind, text) not in self.rows:
            self.rows.append((kind, text))
            if kind == "warning" and not self.silent:
                warn(text)
