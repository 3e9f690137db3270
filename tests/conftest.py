import gc
import inspect
import logging
import os

import hypothesis
import pytest

from gateway.profiles.catalog import Catalog
from tests.support import virtual_time
from tests.support.broker import Broker
from tests.support.installation import Installation

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

gc.set_threshold(50_000)  # the tests make many objects and few cycles

# The share of a parallel run over which each kind of test is spread. The slower the kind, the sooner it is done.
SPREAD = {"browser": 0.6, "system": 0.8, "other": 1.0}


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Mixes the tests that wait in real time with those that only compute, so that no core stands idle."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        return
    places = {}
    for kind, share in SPREAD.items():
        tests = [item for item in items if _kind_of(item) == kind]
        places |= {test: share * index / len(tests) for index, test in enumerate(tests)}
    items.sort(key=places.get)


def _kind_of(item):
    if "browser" in item.fixturenames:
        return "browser"
    return "system" if item.path.parent.name == "system" else "other"


def pytest_collection_finish():
    """The collected tests stay to the end, so the garbage collector need not search them again and again."""
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """An async test runs in virtual time."""
    test = pyfuncitem.obj
    if not inspect.iscoroutinefunction(test):
        return None
    virtual_time.run(test(**{name: pyfuncitem.funcargs[name] for name in inspect.signature(test).parameters}))
    return True


@pytest.fixture(scope="session", autouse=True)
def _held_profiles():
    """A profile that is held is not loaded again after each scan."""
    return Catalog().all()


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


@pytest.fixture(scope="session")
def chromium():
    from tests.support import browser  # selenium is slow to import

    with browser.chromium() as driver:
        yield driver


@pytest.fixture
def browser(chromium, tmp_path):
    from tests.support.browser import fresh_tab

    with fresh_tab(chromium, tmp_path / "downloads") as driver:
        yield driver
