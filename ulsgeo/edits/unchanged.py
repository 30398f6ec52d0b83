"""Know a result again while nobody has changed its frames, so that it need not be read again."""

from typing import Self

import pandas as pd

from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import LONG_TABLES, Layers, same_frame


class KnownLayers(dict[str, pd.DataFrame]):
    """Layers that remember their plan, with copies of the frames that it is true of."""

    known: tuple[Plan, Layers] | None = None

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """Return a plan's layers, as copies that their user is free to change."""
        layers = cls(_copies(plan.layers))
        layers.known = plan, plan.layers
        return layers

    def remember(self, plan: Plan) -> Plan:
        self.known = plan, _copies(self)
        return plan


def known_plan(layers: Layers) -> Plan | None:
    """Return the plan that some layers remember, unless a frame was added, changed or removed."""
    if not isinstance(layers, KnownLayers) or layers.known is None:
        return None
    plan, frames = layers.known
    same = layers.keys() == frames.keys() and all(same_frame(frames[n], layers[n]) for n in frames)
    return plan if same else None


def _copies(layers: Layers) -> Layers:
    # A long table shares its memory with its copy, until pandas sees that one of them is changed.
    return {name: frame.copy(deep=name not in LONG_TABLES) for name, frame in layers.items()}
