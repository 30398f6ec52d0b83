from copy import deepcopy

import pytest

from tests.edits.editing import grid_town_plan, without_pages


@pytest.fixture
def layout(layout):
    """The town's layout with a few of its alternatives, as each edit scores them all again."""
    return layout | {"alternatives": layout["alternatives"][::8].reset_index(drop=True)}


@pytest.fixture(scope="session")
def _grid_town(tmp_path_factory):
    return grid_town_plan(tmp_path_factory.mktemp("grid")).layers


@pytest.fixture
def mixed(_grid_town):
    """A layout with tunnels, pipelines along streets, a lorry leg and depots."""
    return deepcopy(_grid_town)


@pytest.fixture
def no_pages(monkeypatch):
    """For tests that save many times. Each kind of edit has its pages drawn in test_outputs.py."""
    without_pages(monkeypatch)
