"""The order in which install.sh changes files, and what it keeps. `make test-systemd` runs it with the real tools."""

import fcntl
import shutil

import pytest

from tests.support.machine import Machine, has_user_namespaces

pytestmark = pytest.mark.skipif(not has_user_namespaces(), reason="needs user namespaces")

PROGRAM = "/opt/rio-gateway/current/bin/rio-gateway"
UNIT = "/etc/systemd/system/rio-gateway.service"
ENABLED = "/etc/systemd/system/multi-user.target.wants/rio-gateway.service"
DROP_IN = f"{UNIT}.d/page.conf"
RULE = "/etc/udev/rules.d/78-rio-gateway.rules"
CONFIG = "/etc/rio-gateway/config.yaml"
PASSWORD = "/etc/rio-gateway/page-password"
STATE = "/var/lib/rio-gateway/state.db"
NEEDED_AT_BOOT = [PROGRAM, UNIT, CONFIG, PASSWORD]


def install(machine, *flags):
    outcome = machine.install(*flags)
    assert outcome.returncode == 0, outcome.stdout
    return outcome.stdout


def commands(machine):
    return [moment.command for moment in machine.moments()]


def check_every_moment(machine):
    """No file in use can be left empty, an enabled service lacks none, and all is on the disk before it starts."""
    for moment in machine.moments():
        for path in [*NEEDED_AT_BOOT, DROP_IN, RULE]:
            if moment.resolve(path) or (ENABLED in moment.entries and path in NEEDED_AT_BOOT):
                assert moment.is_whole(path), f"{path} after {moment.command}"
        if "restart" in moment.command:
            assert [path for path, entry in moment.entries.items() if not entry.has_safe_name] == []


@pytest.fixture(scope="session")
def first_install(tmp_path_factory):
    machine = Machine.bare(tmp_path_factory.mktemp("machine"))
    install(machine, "--page")
    return machine


@pytest.fixture
def machine(first_install, tmp_path):
    """A machine that has been set up with --page and is in use."""
    machine = Machine(shutil.copytree(first_install.root, tmp_path / "machine", symlinks=True))
    with (machine / CONFIG).open("a") as config:
        config.write("# mine\n")
    (machine / STATE).write_text("totals")
    return machine


def test_a_first_install_can_be_cut_at_any_moment(first_install):
    check_every_moment(first_install)
    assert "systemctl restart rio-gateway" in commands(first_install)


def test_an_upgrade_can_be_cut_at_any_moment(machine):
    config, password = (machine / CONFIG).read_text(), (machine / PASSWORD).read_text()
    for flags, is_open in (([], True), (["--no-page"], False), (["--page"], True)):
        before = machine.current()
        install(machine, *flags)
        check_every_moment(machine)
        assert "systemctl try-restart rio-gateway" in commands(machine)
        assert machine.releases() == {before, machine.current()} != {before}
        assert (machine / CONFIG).is_symlink() == (machine / DROP_IN).exists() == is_open
        assert ((machine / CONFIG).read_text(), (machine / PASSWORD).read_text()) == (config, password)


@pytest.mark.parametrize("failing", ["pip", "models", f"{UNIT}.new"])
def test_a_failed_upgrade_leaves_the_old_release_and_no_other(machine, failing):
    before = machine.current()
    (machine / "/opt/rio-gateway/release-halfbuilt").mkdir()
    assert machine.install(failing=failing).returncode == 1
    check_every_moment(machine)
    assert machine.releases() == {machine.current()} == {before}
    assert not any("restart" in command for command in commands(machine))


def test_a_first_install_that_ended_early_is_finished_by_the_next(machine):
    shutil.copy(machine / "/source/deploy/starter.yaml", machine / CONFIG)
    (machine / ENABLED).unlink()
    assert (machine / PASSWORD).read_text() in install(machine, "--page")
    assert (machine / ENABLED).is_symlink()


def test_files_that_a_cut_left_empty_are_mended_and_the_service_is_started(machine):
    emptied = [UNIT, DROP_IN, RULE, PASSWORD]
    for path in emptied:
        (machine / path).write_text("")
    said = install(machine)
    assert all((machine / path).read_text() for path in emptied)
    assert (machine / PASSWORD).read_text() in said
    assert "systemctl restart rio-gateway" in commands(machine)


def test_a_second_run_at_the_same_time_is_refused(machine):
    with (machine / "/run/rio-gateway-install.lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        outcome = machine.install("--uninstall")
    assert (outcome.returncode, commands(machine)) == (1, [])
    assert "already running" in outcome.stdout


def test_uninstalling_stops_the_service_first_and_keeps_what_is_the_users(machine):
    config = (machine / CONFIG).read_text()
    install(machine, "--uninstall")
    check_every_moment(machine)
    (stop,) = (moment for moment in machine.moments() if moment.command == "systemctl stop rio-gateway")
    assert all(stop.resolve(path) for path in NEEDED_AT_BOOT)
    left = machine.moments()[-1].entries.keys()
    assert not left & {"/opt/rio-gateway", "/usr/local/bin/rio-gateway", UNIT, ENABLED, RULE}
    assert left >= {PASSWORD, DROP_IN}
    assert ((machine / CONFIG).read_text(), (machine / STATE).read_text()) == (config, "totals")
    assert "systemctl enable --now" in install(machine)


def test_only_uninstalling_with_purge_deletes_everything(machine):
    (machine / RULE).write_text("my own rule\n")
    assert "Usage" in machine.install("--purge").stdout
    assert f"{RULE} is kept" in install(machine, "--uninstall")
    install(machine, "--uninstall", "--purge")
    assert [path for path in machine.moments()[-1].entries if "rio-gateway" in path] == []
