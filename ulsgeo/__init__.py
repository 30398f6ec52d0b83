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
    from ulsgeo.api.compare import compare
    from ulsgeo.api.demo import demo_study
    from ulsgeo.api.evaluate import evaluate
    from ulsgeo.api.explore import explore
    from ulsgeo.api.pick import pick
    from ulsgeo.api.prepare import init, prepare
    from ulsgeo.api.read import read
    from ulsgeo.api.save import save, summary
    from ulsgeo.api.solve import solve
    from ulsgeo.api.stages import stages
    from ulsgeo.api.stress import stress
    from ulsgeo.api.sweep import sweep

__all__ = [
    "InfeasibleError",
    "InputError",
    "PlanningWarning",
    "compare",
    "demo_study",
    "evaluate",
    "explore",
    "init",
    "pick",
    "prepare",
    "read",
    "save",
    "solve",
    "stages",
    "stress",
    "summary",
    "sweep",
]
_SHARED_HOMES = {"demo_study": "demo", "init": "prepare", "summary": "save"}
"""The modules in `api` of the functions that have none of their own name."""


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    """Import each name on its first use, so that the command line starts quickly."""
    if name == "__version__":
        return import_module("importlib.metadata").version("ulsgeo")
    if name in __all__:
        return getattr(import_module(f"ulsgeo.api.{_SHARED_HOMES.get(name, name)}"), name)
    raise AttributeError(f"module 'ulsgeo' has no attribute {name!r}")
