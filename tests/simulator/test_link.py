"""The link to the simulator's pseudo-terminal, when something has its name already."""

import os

import pytest

from gateway.simulator.ports import TerminalPort
from gateway.simulator.segment import Segment


def port_at(link):
    return TerminalPort(Segment([]), link)


@pytest.fixture
def abandoned(tmp_path):
    """A killed simulator's link, whose terminal's number is in use again."""
    with port_at(tmp_path / "tty") as killed:
        killed._lock.close()  # as the kernel does at a kill
        yield tmp_path / "tty"


def test_a_killed_simulators_link_is_replaced(abandoned):
    before = abandoned.readlink()
    with port_at(abandoned):
        assert abandoned.readlink() != before
    assert not list(abandoned.parent.iterdir())


def test_a_running_simulators_link_is_kept(tmp_path):
    link = tmp_path / "tty"
    with port_at(link):
        before = link.readlink()
        with pytest.raises(FileExistsError):
            port_at(link).plug()
        assert link.readlink() == before


@pytest.mark.parametrize("make", [lambda path: path.write_text("mine"), lambda path: path.symlink_to(os.devnull)])
def test_what_somebody_else_has_put_there_since_is_kept(abandoned, make):
    abandoned.unlink()
    make(abandoned)
    before = abandoned.lstat()
    with pytest.raises(FileExistsError):
        port_at(abandoned).plug()
    assert abandoned.lstat().st_ctime_ns == before.st_ctime_ns
