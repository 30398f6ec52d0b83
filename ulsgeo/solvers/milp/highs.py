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


class Answer(NamedTuple):
    solution: NDArray[np.float64] | None = None
    bound: float = -math.inf
    infeasible: bool = False
    nodes: int = 0


def optimise(
    model: tuple[Any, ...],
    start: tuple[Any, ...] | None,
    options: dict[str, float],
    going_on: Callable[[], bool],
) -> Answer:
    """Return HiGHS's last word once it is done, or soon after `going_on` turns false.

    `model` and `start` are the arguments of its `passModel` and `setSolution`.
    """
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "question"), Path(folder, "answer")
        question.write_bytes(pickle.dumps((model, start, options)))
        command = [sys.executable, "-P", __file__, str(question), str(answer)]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as child:
            try:
                while child.poll() is None and going_on():
                    time.sleep(0.25)
                with suppress(subprocess.TimeoutExpired):
                    child.communicate(timeout=GRACE_SECONDS)
            finally:
                child.kill()
        return Answer(*pickle.loads(answer.read_bytes())) if answer.exists() else Answer()


def _serve(question: Path, answer: Path) -> None:
    """Solve, saving each better solution. Stop when the parent closes our input, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    model, start, options = pickle.loads(question.read_bytes())
    highs = highspy.Highs()
    for name, value in ({"output_flag": False} | options).items():
        highs.setOptionValue(name, value)
    highs.passModel(*model)
    if start:
        highs.setSolution(*start)

    def save(found: Answer) -> None:
        question.write_bytes(pickle.dumps(tuple(found)))
        question.replace(answer)

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        highs.cancelSolve()
        time.sleep(2 * GRACE_SECONDS)
        os._exit(1)

    highs.HandleUserInterrupt = True
    highs.cbMipImprovingSolution += lambda event: save(
        Answer(np.array(event.data_out.mip_solution))
    )
    threading.Thread(target=watch, daemon=True).start()
    highs.run()
    info = highs.getInfo()
    solved = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    save(
        Answer(
            np.array(highs.getSolution().col_value) if solved else None,
            info.mip_dual_bound,
            highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible,
            max(info.mip_node_count, 0),
        )
    )


if __name__ == "__main__":
    _serve(*map(Path, sys.argv[1:]))
