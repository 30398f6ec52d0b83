"""What a preparation read, dropped and assumed."""

import warnings
from dataclasses import dataclass, field

from ulsgeo.errors import InputError, PlanningWarning


@dataclass
class Notes:
    """Sentences for the planner, each once, under `read`, `dropped`, `assumed` or `warning`."""

    rows: list[tuple[str, str]] = field(default_factory=list)
    silent: bool = False
    """Whether warnings are only recorded, and not also raised."""
    gathering: bool = False
    """Whether to note a `fault` and go on, where the reading can."""

    def read(self, text: str) -> None:
        self.add("read", text)

    def dropped(self, text: str) -> None:
        self.add("dropped", text)

    def assumed(self, text: str) -> None:
        self.add("assumed", text)

    def warn(self, text: str) -> None:
        self.add("warning", text)

    def lead(self, kind: str, text: str) -> None:
        """Note something ahead of all the rest."""
        self.rows.insert(0, (kind, text))

    def refuse(self, text: str) -> None:
        if not self.gathering:
            raise InputError(text)
        self.add("fault", text)

    def add(self, kind: str, text: str) -> None:
        if (kind, text) not in self.rows:
            self.rows.append((kind, text))
            if kind == "warning" and not self.silent:
                warnings.warn(text, PlanningWarning, stacklevel=3)
