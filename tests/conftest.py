import os
from copy import deepcopy
from functools import cache
from urllib.parse import urlsplit

import pytest
import requests
from support import DATA, run_cli, write_town

import ulsgeo


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI with the reference data at hand, a skip would hide a test, so it is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI") and DATA.is_dir():
        report.outcome, report.longrepr = "failed", f"No test may skip in CI: {report.longrepr[-1]}"
    return report


@pytest.fixture(autouse=True, scope="session")
def at_home():
    """Fail any download that is not from a mock on this machine, before it is sent."""
    send = requests.Session.send

    def checked(session, request, **options):
        if urlsplit(request.url).hostname != "127.0.0.1":
            pytest.fail(f"A test asked for {request.url}")
        return send(session, request, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(requests.Session, "send", checked)
        yield


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The folder of the synthetic town's outputs. Its study is in the folder above. Read only."""
    study = write_town(tmp_path_factory.mktemp("town"))
    result = run_cli("run", study, "--out", study.parent / "out", "--set", "solver.effort=0.5")
    assert result.exit_code == 0, result.output
    return study.parent / "out"


read_once = cache(ulsgeo.read)


@pytest.fixture
def layout(town):
    return deepcopy(read_once(town / "layout.gpkg"))


@pytest.fixture
def problem(town):
    return deepcopy(read_once(town / "problem.gpkg"))
