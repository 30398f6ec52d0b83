"""The distributions that a user can give a figure, and the paper's reduction of one to a number."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from ulsgeo.basics.validation import Amount, Settings

_NEEDS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "triangular": ("low", "mode", "high"),
}


class Figure(Settings):
    """An uncertain figure in a written scenario: a number, a factor or a distribution."""

    value: Amount | None = None
    """The figure itself. A bare number means this."""
    factor: Amount | None = None
    """A multiple of the forecast."""
    distribution: Literal["normal", "lognormal", "triangular"] | None = None
    """Normal and lognormal need `mean` and `sd`; triangular needs `low`, `mode` and `high`."""
    mean: Amount | None = None
    """The mean of the figure itself, for a lognormal too."""
    sd: Amount | None = None
    """The standard deviation of the figure itself."""
    low: Amount | None = None
    """The least value."""
    mode: Amount | None = None
    """The likeliest value."""
    high: Amount | None = None
    """The greatest value."""
    relative: bool = False
    """Whether the distribution's numbers are multiples of the forecast."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = self.model_dump(exclude_none=True, exclude={"distribution", "relative"})
        if self.distribution is None:
            if set(given) not in ({"value"}, {"factor"}):
                raise ValueError("give a number, a `factor` or a `distribution`")
        elif set(given) != set(needs := _NEEDS[self.distribution]):
            raise ValueError(f"a {self.distribution} distribution takes {', '.join(needs)}")
        if "mode" in given and not given["low"] <= given["mode"] <= given["high"]:
            raise ValueError("low, mode and high must be in that order")
        if given.get("sd") == 0 or given.get("mean") == 0 or given.get("low", -1) == self.high:
            raise ValueError("a distribution needs a mean and a spread above zero")
        return self

    def reduced(self, forecast: float, pieces: int) -> float:
        """Reduce the figure to a number.

        For a distribution this is the lower end of its 95% interval, plus the integral of 1 − F
        over the interval, with F linear in each of `pieces` equal pieces.
        """
        if self.value is not None:
            return self.value
        if self.factor is not None:
            return self.factor * forecast
        law = self._law()
        edges = np.linspace(max(law.ppf(0.025), 0), law.ppf(0.975), pieces + 1)
        reduced = edges[0] + np.trapezoid(law.sf(edges), edges)
        return float(reduced * (forecast if self.relative else 1))

    def spread(self) -> float:
        """Return the distribution's standard deviation as a share of its mean."""
        law = self._law()
        return float(law.std() / law.mean())

    def _law(self) -> Any:
        from scipy import stats  # Slow to import, and seldom needed.

        given = self.model_dump(exclude_none=True)
        if self.distribution == "triangular":
            width = given["high"] - given["low"]
            return stats.triang((given["mode"] - given["low"]) / width, given["low"], width)
        if self.distribution == "normal":
            return stats.norm(self.mean, self.sd)
        variance = np.log1p((given["sd"] / given["mean"]) ** 2)
        return stats.lognorm(np.sqrt(variance), scale=given["mean"] * np.exp(-variance / 2))
