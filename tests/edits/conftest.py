import pytest

from tests.edits.editing import without_pages


@pytest.fixture
def layout(layout):
    """The town's layout with a few of its alternatives, as each edit scores them all again."""
    return layout | {"alternatives": layout["alternatives"][::8].reset_index(drop=True)}


@pytest.fixture(autouse=True)
def _without_pages(monkeypatch):
    without_pages(monkeypatch)
