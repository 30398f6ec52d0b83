"""Plan a city's underground freight network.

    problem = ulsgeo.prepare("city.toml")
    layout = ulsgeo.solve(problem)
    ulsgeo.save(layout, "city")

The functions and errors listed here are the whole public API, and every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ulsgeo.errors import InfeasibleError, InputError, PlanningWarning

if TYPE_CHECKING:
    from ulsgeo.analysis.comparison import compare
    from ulsgeo.analysis.stress import stress
    from ulsgeo.api.demo import demo_study
    from ulsgeo.api.prepare import init, prepare
    from ulsgeo.api.save import save, summary
    from ulsgeo.api.solve import evaluate, pick, solve
    from ulsgeo.api.sweep import sweep
    from ulsgeo.store.geopackage import read

__all__ = [
    "InfeasibleError",
    "InputError",
    "PlanningWarning",
    "compare",
    "demo_study",
    "evaluate",
    "init",
    "pick",
    "prepare",
    "read",
    "save",
    "solve",
    "stress",
    "summary",
    "sweep",
]
_HOMES = {
    "analysis.comparison": ("compare",),
    "analysis.stress": ("stress",),
    "api.sweep": ("sweep",),
    "api.demo": ("demo_study",),
    "api.solve": ("evaluate", "pick", "solve"),
    "api.prepare": ("init", "prepare"),
    "api.save": ("save", "summary"),
    "store.geopackage": ("read",),
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    """Import each name on its first use, so that the command line starts quickly."""
    if name == "__version__":
        return import_module("importlib.metadata").version("ulsgeo")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"ulsgeo.{module}"), name)
    raise AttributeError(f"module 'ulsgeo' has no attribute {name!r}")
