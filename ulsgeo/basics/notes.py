"""What a preparation read, dropped and assumed."""

import warnings
from dataclasses import dataclass, field

from ulsgeo.errors import PlanningWarning


@dataclass
class Notes:
    """Sentences for the planner, each under `read`, `dropped`, `assumed` or `warning`."""

    rows: list[tuple[str, str]] = field(default_factory=list)

    def read(self, text: str) -> None:
        self.rows.append(("read", text))

    def dropped(self, text: str) -> None:
        self.rows.append(("dropped", text))

    def assumed(self, text: str) -> None:
        self.rows.append(("assumed", text))

    def warn(self, text: str) -> None:
        if ("warning", text) not in self.rows:
            self.rows.append(("warning", text))
            warnings.warn(text, PlanningWarning, stacklevel=2)
