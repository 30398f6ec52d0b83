import pytest
from support import run_cli, write_town

import ulsgeo


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The folder of the synthetic town's outputs. Its study is in the folder above. Read only."""
    study = write_town(tmp_path_factory.mktemp("town"))
    result = run_cli("run", study, "--out", study.parent / "out", "--set", "solver.effort=0.5")
    assert result.exit_code == 0, result.output
    return study.parent / "out"


@pytest.fixture
def layout(town):
    return ulsgeo.read(town / "layout.gpkg")


@pytest.fixture
def problem(town):
    return ulsgeo.read(town / "problem.gpkg")
