"""HiGHS in a process of its own, because parts of its search ignore the clock and interrupts.

This file is also that process's script, so it imports nothing of ulsgeo.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

GRACE_SECONDS = 2
"""How long HiGHS has to give its final answer, once it is told to stop."""
_UNFINISHED = "had not finished"
_INFEASIBLE = ("kInfeasible", "kUnboundedOrInfeasible")  # No total is below zero.
_NORMAL_ENDS = ("kOptimal", "kTimeLimit", "kSolutionLimit", "kInterrupt", *_INFEASIBLE)


class Answer(NamedTuple):
    """HiGHS's best solution, and what it proved."""

    solution: NDArray[np.float64] | None = None
    bound: float = -math.inf
    infeasible: bool = False
    nodes: int = 0
    failure: str = ""
    """Why HiGHS did not finish, worded to follow "HiGHS". It is empty if it did."""


def optimise(
    model: tuple[Any, ...],
    start: tuple[Any, ...] | None,
    options: dict[str, float],
    going_on: Callable[[], bool],
) -> Answer:
    """Return HiGHS's final answer once it is done, or soon after `going_on` turns false.

    If there is none, the answer has a `failure`, and the best solution that it had saved.
    `model` and `start` are the arguments of its `passModel` and `setSolution`. Among `options`,
    `cutoff` ends the work once no solution can be below that value.
    """
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "question"), Path(folder, "answer")
        question.write_bytes(pickle.dumps((model, start, options)))
        command = [sys.executable, "-P", __file__, str(question), str(answer)]
        ending = _run(command, Path(folder, "errors"), going_on)
        if not answer.exists():
            return Answer(failure=ending)
        saved = Answer(*pickle.loads(answer.read_bytes()))
        return saved._replace(failure=ending) if saved.failure == _UNFINISHED else saved


def _run(command: list[str], errors: Path, going_on: Callable[[], bool]) -> str:
    """Run a process until it ends or is to stop. Return how it ended, as a `failure`."""
    with errors.open("wb") as log:
        try:
            child = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log)
        except OSError as error:
            return f"could not be started ({error})"
        with child:
            try:
                while child.poll() is None and going_on():
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(0.25)
                child.communicate(timeout=GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                return "did not answer within the time limit"
            finally:
                child.kill()
    last_line = errors.read_text("utf-8", "replace").strip().rpartition("\n")[2]
    return f"stopped unexpectedly ({last_line or f'exit status {child.returncode}'})"


def _serve(question: Path, answer: Path) -> None:
    """Solve, saving each better solution. Stop when the parent closes our input, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    model, start, options = pickle.loads(question.read_bytes())
    highs, cutoff = highspy.Highs(), options.pop("cutoff")
    for name, value in ({"output_flag": False} | options).items():
        highs.setOptionValue(name, value)
    highs.passModel(*model)
    if start:
        highs.setSolution(*start)

    def save(found: Answer) -> None:
        # Through a rename, so that a kill never leaves half an answer.
        question.write_bytes(pickle.dumps(tuple(found)))
        question.replace(answer)

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        highs.cancelSolve()
        time.sleep(2 * GRACE_SECONDS)
        os._exit(1)

    def stop_if_hopeless(event: Any) -> None:
        # HiGHS's own option for this, `objective_bound`, is ignored in a mixed-integer solve.
        if event.data_out.mip_dual_bound > cutoff:
            highs.cancelSolve()

    highs.HandleUserInterrupt = True
    highs.cbMipInterrupt += stop_if_hopeless
    highs.cbMipImprovingSolution += lambda event: save(
        Answer(np.array(event.data_out.mip_solution), failure=_UNFINISHED)
    )
    threading.Thread(target=watch, daemon=True).start()
    highs.run()
    info, status = highs.getInfo(), highs.getModelStatus()
    solved = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    save(
        Answer(
            np.array(highs.getSolution().col_value) if solved else None,
            info.mip_dual_bound,
            status.name in _INFEASIBLE,
            max(info.mip_node_count, 0),
            "" if status.name in _NORMAL_ENDS else f"gave up ({highs.modelStatusToString(status)})",
        )
    )


if __name__ == "__main__":
    _serve(*map(Path, sys.argv[1:]))
