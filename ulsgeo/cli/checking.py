"""`ulsgeo check`. It is apart from the other commands so that it loads no solver."""

from pathlib import Path

from ulsgeo.api.check import CHECK_FILE, checked
from ulsgeo.basics.progress import step
from ulsgeo.basics.wording import counted
from ulsgeo.cli.commands import Command
from ulsgeo.errors import InputError
from ulsgeo.store.folder.output_folder import writing


def check(command: Command, study: Path) -> None:
    command.claim(CHECK_FILE)
    with step("Reading the study"):
        page, notes = checked(study, command.changes)
    with writing(command.out, force=command.force) as folder:
        (folder / CHECK_FILE).write_text(page, encoding="utf-8")
    for kind, text in notes.rows:
        if kind == "warning":
            command.terminal.complain(f"Warning: {text}")
        elif kind != "fault":
            command.terminal.say(f"{kind.capitalize()}: {text}")
    command.terminal.files(command.out, [CHECK_FILE])
    if faults := [f"\n  {text}" for kind, text in notes.rows if kind == "fault"]:
        raise InputError(f"{study} has {counted(len(faults), 'fault')}:{''.join(faults)}")
