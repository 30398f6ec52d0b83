"""Long steps show themselves: on a terminal, in a log and in a notebook."""

import io
import threading
from contextlib import contextmanager

import nbclient
import nbformat
import pytest
from rich.console import Console

import ulsgeo
from ulsgeo.basics import progress
from ulsgeo.basics.progress import showing, step
from ulsgeo.cli import terminal
from ulsgeo.cli.terminal import Terminal


@pytest.mark.parametrize("on_screen", [True, False])
def test_a_long_step_is_shown_and_a_short_one_is_not(monkeypatch, on_screen):
    class Screen(io.StringIO):
        def write(self, text):
            if "Digging" in text:
                shown.set()
            return super().write(text)

    shown, screen = threading.Event(), Screen()
    console = Console(
        file=screen,
        force_terminal=on_screen,
        force_interactive=on_screen,
        markup=False,
        _environ={},
    )
    monkeypatch.setattr(terminal, "Console", lambda **_: console)
    with Terminal().listening():
        with step("Blinking"):
            pass
        monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
        with step("Digging") as advance:
            advance(0.4, "[b]north")
            assert shown.wait(30)
    assert "Digging: 40%, [b]north" in screen.getvalue()
    assert "Blinking" not in screen.getvalue()


def test_an_outer_display_wins_and_sees_repeated_seeds_advance(problem):
    shares = []

    @contextmanager
    def outer(title):
        searching = title.startswith("Searching")
        yield lambda done=None, detail="": searching and shares.append(done)

    with showing(outer), Terminal().listening():
        ulsgeo.solve(
            problem, {"solver.effort": 0.01, "solver.workers": 1, "solver.bound": False}, seeds=2
        )
    assert any(0 < share < 0.5 for share in shares)
    assert any(0.5 < share <= 1 for share in shares)


def test_a_notebook_shows_a_step_while_it_lasts():
    code = """
import time
from ulsgeo.basics import progress
progress.PATIENCE_SECONDS = 0
with progress.step("Digging"):
    time.sleep(1)
"""
    seen = []

    class Watching(nbclient.NotebookClient):
        def process_message(self, message, *place):
            seen.append(message["content"].get("data", {}).get("text/plain", ""))
            return super().process_message(message, *place)

    notebook = Watching(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])).execute()
    assert any(text.startswith("Digging") for text in seen)
    assert [output["data"] for output in notebook.cells[0].outputs] == [{}]
