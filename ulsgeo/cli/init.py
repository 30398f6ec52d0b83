"""`ulsgeo init`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ulsgeo.basics.wording import quoted
from ulsgeo.cli.options import Force, Quiet, StudyFile, commands_under, numbers_in


def init(
    study: StudyFile,
    population: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="A raster, polygons or points; repeat it for tiles. If not given, downloaded.",
        ),
    ] = None,
    population_column: Annotated[
        str | None, Option(metavar="NAME", help="The column of people.")
    ] = None,
    roads: Annotated[
        Path | None, Option(metavar="FILE", help=".pbf, .osm, GraphML or any file of lines.")
    ] = None,
    boundary: Annotated[
        Path | None, Option(metavar="FILE", help="The study area, as polygons.")
    ] = None,
    bbox: Annotated[
        str | None, Option(metavar="W,S,E,N", help="The study area in degrees, or a cut of it.")
    ] = None,
    place: Annotated[
        str | None, Option(metavar="NAME", help="A city, as 'Lyon, France'. It needs no files.")
    ] = None,
    parks: Annotated[
        Path | None, Option(metavar="FILE", help="Where the carriers' vans start.")
    ] = None,
    hub_candidates: Annotated[Path | None, Option(metavar="FILE", help="Sites for hubs.")] = None,
    figures: Annotated[
        str | None,
        Option(metavar="europe|us", help="Start from a set of published costs, not the paper's."),
    ] = None,
    expected_people: Annotated[
        float | None,
        Option(metavar="N", help="The people of the study area, to check the data against."),
    ] = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write a study file for a city."""
    from ulsgeo.api import prepare
    from ulsgeo.api.study_text import parks_file_for

    with commands_under(study.parent, force, quiet) as command:
        prepare.init(
            study,
            force=force,
            population=population,
            population_column=population_column,
            bbox=numbers_in("--bbox", bbox, 4),
            place=place,
            figures=figures,
            expected_people=expected_people,
            roads=roads,
            boundary=boundary,
            parks=parks,
            hub_candidates=hub_candidates,
        )
        say, rest = command.terminal.say, f"{quoted(study)} --out {quoted(study.with_suffix(''))}"
        say(f"Wrote {study}.")
        if parks is None:
            say(
                f"Where do the carriers' vans start? Fill in {parks_file_for(study)} and set "
                "parks.file, or the parks are assumed and the verdict is provisional."
            )
        if expected_people is None:
            say(
                "How many people live there? Set population.expected in it, or the total goes "
                "unchecked."
            )
        if figures is None:
            say(
                "It has the paper's figures, for Beijing in CNY. --figures europe or us gives "
                "published ones."
            )
        say(f"Next: ulsgeo check {rest}\nThen: ulsgeo run {rest}")
