"""Rerun the experiments of Yu et al. 2025 on any problem: Tables 6 to 9, and the figures.

    python pipelines/paper_study.py PROBLEM.gpkg --out DIR [--quick]

A killed run resumes: each finished step is kept in DIR.
"""

import argparse
import hashlib
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ulsgeo
from ulsgeo.analysis.cluster import as_they_finish, executor_for
from ulsgeo.analysis.repeats import attempt
from ulsgeo.api.save import write_layout
from ulsgeo.api.solve import solved_plan
from ulsgeo.api.task import make_task
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export import analyses
from ulsgeo.export.files import write_csv
from ulsgeo.export.look import COLOURS
from ulsgeo.export.parts import parts_of
from ulsgeo.export.report import figures
from ulsgeo.export.report.layout_picture import CityPicture
from ulsgeo.store.folder.output_folder import replace_text, writing
from ulsgeo.store.plan import problem_hash
from ulsgeo.store.schema import Layers

FACTORS = (0.4, 0.6, 0.85, 1, 1.2, 1.5, 2)
FULL = {"runs": 20, "particles": 200, "generations": 500, "effort": 1.0}
QUICK = {"runs": 2, "particles": 20, "generations": 15, "effort": 0.02}
SWARMS = {"mopso": "Plain PSO", "ismpso": "IS-MPSO"}
ROBUST, DETERMINISTIC = {"model.uncertainty": "robust"}, {"model.uncertainty": "deterministic"}


def convergence(problem: Layers, options: argparse.Namespace, stage: Path) -> None:
    """Table 6: both swarms on the robust model, over many seeds."""
    task = make_task(
        problem,
        ROBUST | {"solver.particles": options.particles, "solver.generations": options.generations},
    )
    runs = [
        task.settings.solver.changed(
            {"name": name, "seed": seed, "bound": False, "alternatives": 1}
        )
        for name in SWARMS
        for seed in range(options.runs)
    ]
    paths = [
        _kept(options, problem_hash(task.problem), run.model_dump()).with_suffix(".json")
        for run in runs
    ]
    pending = [number for number, path in enumerate(paths) if not path.exists()]
    with executor_for(options.workers, options.scheduler) as executor:
        for place, result in as_they_finish(
            executor, attempt, [(task.problem, runs[number]) for number in pending]
        ):
            if isinstance(result, str):
                raise ulsgeo.InfeasibleError(result)
            history = [step.best_total for step in result.convergence]
            work = {"seconds": result.seconds, "evaluations": result.evaluations}
            replace_text(paths[pending[place]], json.dumps({"totals": history} | work))
    records, rows = [json.loads(path.read_text()) for path in paths], []
    with figures.canvas(7, 4) as figure:
        axes = figure.subplots()
        for number, (name, colour) in enumerate(
            zip(SWARMS.values(), (COLOURS["park"], COLOURS["hub"]), strict=True)
        ):
            own = records[number * options.runs : (number + 1) * options.runs]
            totals = np.array([record["totals"] for record in own])
            first = totals.max(axis=1, where=np.isfinite(totals), initial=0)
            last = totals[:, -1]
            rows.append(
                {
                    "algorithm": name,
                    "runs": len(own),
                    "mean_total": last.mean(),
                    "sd_total": last.std(ddof=min(1, len(own) - 1)),
                    "cost_reduction": (1 - last / first).mean(),
                    "generations_to_converge": (totals > 1.001 * last[:, None]).sum(axis=1).mean(),
                    "seconds_in_all": sum(record["seconds"] for record in own),
                    "evaluations_in_all": sum(record["evaluations"] for record in own),
                }
            )
            axes.plot(totals.mean(axis=0), color=colour, label=name)
            axes.fill_between(
                range(totals.shape[1]),
                totals.min(axis=0),
                totals.max(axis=0),
                color=colour,
                alpha=0.15,
                linewidth=0,
            )
        axes.set(xlabel="Generation", ylabel="Best total: mean and range of the runs")
        axes.legend()
        figures.save_png(figure, stage / "convergence.png")
    write_csv(pd.DataFrame(rows), stage / "table6.csv")


def layouts(problem: Layers, options: argparse.Namespace, stage: Path) -> None:
    """Table 7, the two layouts and the robust front."""
    solved = {}
    for name, model in (("robust", ROBUST), ("deterministic", DETERMINISTIC)):
        settings = model | {"solver.effort": options.effort}
        task = make_task(problem, settings | {"solver.workers": options.workers})
        folder = _kept(options, problem_hash(task.problem), settings)
        if not (folder / "summary.json").exists():
            plan = solved_plan(task)
            with writing(folder, force=options.force) as checkpoint:
                write_layout(plan, checkpoint)
        solved[name] = ulsgeo.read(folder / "layout.gpkg")
        ulsgeo.save(solved[name], options.out / name, force=options.force)
        with figures.canvas(7.5, 7.5) as figure:
            plan = plan_of(solved[name])
            CityPicture(plan).draw(figure.subplots(), plan, parts_of(plan))
            figures.save_png(figure, stage / f"layout_{name}.png")
    write_csv(ulsgeo.compare(solved)["comparison"], stage / "table7.csv")
    with figures.canvas(7, 4) as figure:
        figures.draw_front(figure, plan_of(solved["robust"]))
        figures.save_png(figure, stage / "front.png")


def sweeps(problem: Layers, options: argparse.Namespace, stage: Path) -> None:
    """Tables 8 and 9: the deterministic model over tunnel capacities and tunnel rates."""
    settings = DETERMINISTIC | {"solver.effort": options.effort, "solver.workers": options.workers}
    for name, vary in (("table8", "model.tunnel_capacity"), ("table9", "model.tunnel_rate")):
        factors = FACTORS[::3] if options.quick else FACTORS
        table = ulsgeo.sweep(
            problem,
            vary,
            factors=factors,
            settings=settings,
            checkpoints=options.out / "checkpoints",
            scheduler=options.scheduler,
        )
        analyses.write_sweep(table, stage, name)


def _kept(options: argparse.Namespace, *key: Any) -> Path:
    return (
        Path(options.out)
        / "checkpoints"
        / hashlib.sha256(json.dumps(key).encode()).hexdigest()[:24]
    )


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problem", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--quick", action="store_true", help="a small version, to see that it runs")
    for name, value in FULL.items():
        parser.add_argument(
            f"--{name}", type=type(value), help=f"{value}, or {QUICK[name]} if quick"
        )
    parser.add_argument("--workers", type=int, help="cores to use")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.add_argument(
        "--force", action="store_true", help="replace edited files, keeping a copy of each"
    )
    options = parser.parse_args(arguments)
    for name, value in (QUICK if options.quick else FULL).items():
        setattr(options, name, getattr(options, name) or value)
    try:
        problem = ulsgeo.read(options.problem)
        for step in (convergence, layouts, sweeps):
            print(step.__doc__, flush=True)
            with writing(options.out, force=options.force) as stage:
                step(problem, options, stage)
    except (ulsgeo.InputError, ulsgeo.InfeasibleError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, ulsgeo.InputError) else 3
    print(f"The tables and figures are in {options.out}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
