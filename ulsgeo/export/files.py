"""Plain files: CSV and JSON."""

import json
from pathlib import Path
from typing import Any

import pandas as pd


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table that a spreadsheet shows as it is: no text is run as a formula."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    texts = frame.select_dtypes(exclude=["number", "bool"]).columns
    frame = frame.assign(**{name: frame[name].map(inert) for name in texts}).rename(columns=inert)
    content = frame.to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read other scripts.
    path.write_bytes(content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def write_json(content: Any, path: Path) -> None:
    path.write_text(
        json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8"
    )
