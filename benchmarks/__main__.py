"""Run all or some of the benchmarks. A case that has a kept result is not run again."""

import argparse
import re

from benchmarks import (
    classics,
    demo,
    depots,
    growth,
    ingestion,
    lorries,
    network,
    quality,
    release,
    robustness,
    search,
    streets,
    value,
)
from benchmarks.harness import RESULTS, ROOT, MissingError
from ulsgeo.solvers.engine.warm_up import warm_up

PARTS = {
    part.__name__: part
    for part in (
        demo.demo,
        demo.stages,
        value.verdicts,
        streets.hanover,
        streets.traffic,
        network.metro,
        network.network_gain,
        network.network_cost,
        release.release,
        network.network_optima,
        quality.tiny,
        value.value,
        lorries.lorry_optima,
        lorries.lorry_cities,
        depots.rival,
        depots.warehouses,
        depots.rival_growth,
        quality.peers,
        search.seeds,
        search.small_optima,
        search.value_speed,
        search.time_limits,
        classics.published,
        classics.spopt,
        robustness.price,
        ingestion.prepare,
        growth.growth,
        search.first_run,
    )
}


def main() -> None:
    epilog = f"Results are kept in {RESULTS.relative_to(ROOT)}; delete them to measure afresh."
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__, epilog=epilog)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all if none")
    parser.add_argument("--write-docs", action="store_true", help="put the tables in the manual")
    options = parser.parse_args()
    for name in set(options.parts) - set(PARTS):
        parser.error(f"there is no part {name}")
    warm_up()
    for name in options.parts or PARTS:
        try:
            table = PARTS[name]()
        except MissingError as reason:
            print(f"{name} is skipped: {reason}\n")
            continue
        print(f"{name}\n{table}\n", flush=True)
        if options.write_docs:
            block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
            for page in (ROOT / "docs").glob("*.md"):
                text = block.sub(rf"\g<1>{table}\n\g<2>", page.read_text("utf-8"))
                page.write_text(text, "utf-8")


main()
