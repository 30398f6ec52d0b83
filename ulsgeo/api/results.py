"""What the public functions return: dicts of frames that know their kind, and show in brief."""

import copy
import html
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple, Self

import pandas as pd

from ulsgeo.basics.wording import counted
from ulsgeo.edits.scoring import scored
from ulsgeo.edits.unchanged import KnownLayers, known_plan
from ulsgeo.errors import InputError
from ulsgeo.export.look import label, shown
from ulsgeo.export.stress_words import stress_sentences
from ulsgeo.export.verdict import Verdict
from ulsgeo.model.appraisal.summary import VALUE_FIGURES
from ulsgeo.store.alternatives import HEADLINES
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers, is_layout, named_values

Kind = Literal["problem", "layout", "stress", "comparison", "stages"]
KEY_FIGURES = (*VALUE_FIGURES, *HEADLINES, "total")
"""The figures that a result's short summary shows."""


def kind_of(layers: Mapping[str, Any]) -> Kind:
    """Tell what some layers are from their names, so that a plain dict serves as well."""
    if "stage_layouts" in layers:
        return "stages"
    if "forward_od" not in layers and "stress_nodes" in layers:
        return "stress"
    if "forward_od" not in layers and "compared_nodes" in layers:
        return "comparison"
    return "layout" if is_layout(layers) else "problem"


class Brief(NamedTuple):
    """A result in a few lines."""

    title: str
    sentences: list[str]
    table: pd.DataFrame | None = None
    """Of text, with the rows' names as its index."""


class Tables(dict[str, pd.DataFrame]):
    """A dict of frames, whose class and attributes pass to its copies and to `|`."""

    def brief(self) -> Brief:
        return Brief("Tables", [])

    def copy(self) -> Self:
        return copy.copy(self)

    def __or__(self, other: Any) -> Self:  # type: ignore[override]
        joined = self.copy()
        joined.update(other)
        return joined

    def __repr__(self) -> str:
        title, sentences, table = self._brief_or_reason()
        lines = [title, *sentences, *([] if table is None else [table.to_string()])]
        return "\n".join([*lines, self._contents()])

    def _repr_html_(self) -> str:
        title, sentences, table = self._brief_or_reason()
        parts = [f"<p><b>{html.escape(title)}</b></p>"]
        parts += [f"<p>{html.escape(sentence)}</p>" for sentence in sentences]
        parts += [] if table is None else [table.to_html()]
        return "".join([*parts, f"<p><small>{html.escape(self._contents())}</small></p>"])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """IPython would otherwise print any dict in full."""
        printer.text(repr(self))

    def _brief_or_reason(self) -> Brief:
        """Return the brief, or say why there is none. Showing a result must never raise."""
        try:
            with warnings.catch_warnings(action="ignore"):
                return self.brief()
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            reason = error if isinstance(error, InputError) else "its tables have been changed."
            return Brief(type(self).__name__, [f"No figures are shown, as {reason}"])

    def _contents(self) -> str:
        return f"Keys: {', '.join(map(str, self))}"


class ProblemLayers(Tables):
    """The layers of problem.gpkg."""

    def brief(self) -> Brief:
        name = named_values(self, "provenance").get("name")
        flows = self["forward_od"]
        forecast = flows[flows["scenario"].fillna(0) == 0] if "scenario" in flows else flows
        sizes = (
            counted(len(self["parks"]), "park"),
            counted(len(self["hub_candidates"]), "hub candidate"),
            counted(len(self["demand_points"]), "demand point"),
            f"{forecast['parcels'].sum():,.0f} parcels a day",
        )
        sentences = [f"{', '.join(sizes)}."]
        if "notes" in self:
            sentences.append("`notes` says what was read, dropped and assumed.")
        return Brief(f"Problem: {name}" if name else "Problem", sentences)


class LayoutLayers(Tables, KnownLayers):
    """The layers of layout.gpkg."""

    @property
    def plan(self) -> Plan:
        """The scored layout. The layers are read again only if a frame has been changed."""
        return known_plan(self) or self.remember(scored(self))

    def brief(self) -> Brief:
        plan = self.plan
        summary = plan.summary
        figures = summary["objectives"] | summary["metrics"] | summary["appraisal"]
        table = pd.DataFrame({"figure": KEY_FIGURES, "Value": [figures[n] for n in KEY_FIGURES]})
        verdict = Verdict(plan)
        sentences = list(
            filter(None, (verdict.headline, verdict.built, *verdict.warnings, verdict.cautions))
        )
        return Brief(f"Layout: {plan.name}", sentences, in_text(table))


class OverGround(Tables):
    """Results whose maps are drawn over a layout's roads, boundary and sites."""

    def __init__(self, tables: Layers, ground: Layers | None = None) -> None:
        super().__init__(tables)
        self.ground = ground


class StressTables(OverGround):
    """The tables and layers of a stress test."""

    def brief(self) -> Brief:
        draws = self["draws"]
        headings = {"figure": "figure", "mean": "Mean", "p05": "5th percentile", "p95": "95th"}
        spread = self["objectives"][list(headings)].rename(columns=headings)
        sentences = stress_sentences(self, self.ground or {})
        return Brief(f"Stress test on {len(draws):,} fresh draws", sentences, in_text(spread))


class Comparison(OverGround):
    """The figures and the parts of several layouts."""

    def brief(self) -> Brief:
        table = self["comparison"]
        return Brief(
            f"Comparison of {table.shape[1] - 1} layouts",
            [f"{row.layout}: {row.headline}" for row in self["verdicts"].itertuples()]
            if "verdicts" in self
            else [],
            in_text(table[table["figure"].isin(KEY_FIGURES)]),
        )


class SweepTable(pd.DataFrame):  # type: ignore[misc]
    """A row for each case of a sweep. It also holds their layouts, for `save`."""

    _metadata: ClassVar[list[str]] = ["plans"]
    plans: dict[str, Plan]
    """By the `value` as text, which finds a row's layout even in a sorted or cut table."""

    @property
    def _constructor(self) -> type[Self]:
        return type(self)


def in_text(table: pd.DataFrame) -> pd.DataFrame:
    """Format a table whose first column names a figure, with labels and rounded values."""
    rows = {label(name): [shown(name, each) for each in rest] for name, *rest in table.to_numpy()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=table.columns[1:])
