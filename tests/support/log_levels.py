import logging

import pytest

SET_BY_MAIN = ("gateway", "gateway.trace", "gateway.bus.bus")


@pytest.fixture(autouse=True)
def restored_log_levels():
    """Import it where a test calls `main`, whose log levels would otherwise hide messages from later tests."""
    levels = {logger: logger.level for logger in map(logging.getLogger, SET_BY_MAIN)}
    yield
    for logger, level in levels.items():
        logger.setLevel(level)
