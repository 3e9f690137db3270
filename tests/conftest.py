import gc
import inspect
import logging

import hypothesis
import pytest

from tests.support import virtual_time
from tests.support.broker import Broker
from tests.support.installation import Installation

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_collection_finish():
    """The collected tests stay to the end, so the garbage collector need not search them again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """An async test runs in virtual time."""
    test = pyfuncitem.obj
    if not inspect.iscoroutinefunction(test):
        return None
    virtual_time.run(test(**{name: pyfuncitem.funcargs[name] for name in inspect.signature(test).parameters}))
    return True


@pytest.fixture(autouse=True)
def _own_state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "xdg"))
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)


@pytest.fixture(autouse=True)
def _restored_log_levels():
    """Those that `main` sets would hide messages from later tests."""
    levels = {log: log.level for log in map(logging.getLogger, ("gateway", "gateway.trace", "gateway.bus.bus"))}
    yield
    for log, level in levels.items():
        log.setLevel(level)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
def site(tmp_path, broker):
    with Installation(tmp_path, broker, forked=True) as installation:
        yield installation


@pytest.fixture
def browser(tmp_path):
    from tests.support.browser import chromium  # selenium is slow to import

    with chromium(tmp_path) as driver:
        yield driver
