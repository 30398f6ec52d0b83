"""How a study's scenarios are made."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ulsgeo.basics.validation import Positive, Settings
from ulsgeo.model.uncertainty.distributions import Figure


def _as_table(value: Any) -> Any:
    return {"value": value} if isinstance(value, int | float) else value


Given = Annotated[Figure | None, BeforeValidator(_as_table)]


class WrittenScenario(Settings):
    """One scenario. A figure is a number, a factor or a distribution; if absent, the forecast."""

    probability: Positive
    """Those of all the scenarios must add up to 1."""
    forward_demand: Given = None
    """All forward parcels a day; every flow is scaled alike."""
    city_demand: Given = None
    """All city parcels a day; every flow is scaled alike."""
    hub_cost: Given = None
    spoke_cost: Given = None
    tunnel_cost_per_km: Given = None
    pipeline_cost_per_km: Given = None
    tunnel_rate: Given = None
    pipeline_rate: Given = None
    hub_handling_min: Given = None
    spoke_handling_min: Given = None


class ScenarioSettings(Settings):
    """Scenarios are drawn from `model.spreads`, unless the study writes its own."""

    count: Annotated[int, Field(ge=1)] = 8
    """How many are drawn. Eight get the paper's probabilities; any other number, equal ones."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Of the draws. It is apart from the solver's, so that every search faces the same problem."""
    preset: Literal["paper"] | None = None
    """`paper` draws eight scenarios with the variances of the paper's Table 5."""
    pieces: Annotated[int, Field(ge=1, le=100_000)] = 20
    """Linear pieces in the reduction of a written distribution to a number."""
    written: tuple[WrittenScenario, ...] = ()
    """The user's own scenarios, one `[[scenarios.written]]` table each."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        total = sum(scenario.probability for scenario in self.written)
        if self.written and abs(total - 1) > 1e-3:
            raise ValueError(f"the written scenarios' probabilities add up to {total:g}, not 1")
        if self.preset and (self.written or self.count != 8):
            raise ValueError("the paper preset has its own eight scenarios")
        return self

    @property
    def total(self) -> int:
        return len(self.written) or self.count
