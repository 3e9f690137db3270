"""`backup-state` and `restore-state` beside a real service."""

import shutil

from tests.support.cabinet import DI16


def test_a_copy_of_the_running_service_is_used_after_a_kill(site):
    di16 = site.add("d", DI16)
    copy, state = site.folder / "copy.db", site.folder / "state" / "state.db"
    nothing_yet = site.cli("backup-state", str(copy))
    assert nothing_yet.returncode == 1 and "there is no state.db" in nothing_yet.stderr
    di16.pulse(1, 4)
    site.start()
    site.expect("d/counter1_total", "4")
    assert site.cli("backup-state", str(copy)).returncode == 0
    di16.pulse(1, 3)
    site.expect("d/counter1_total", "7")
    site.process.kill()
    site.process.wait()
    shutil.copy(copy, state)
    di16.pulse(1, 1)
    site.start()
    site.logs("was replaced")
    site.expect("d/counter1_total", "8")


def test_the_copy_never_replaces_the_configuration(site):
    site.add("d", DI16)
    before = site.save().read_bytes()
    refused = site.cli("backup-state", str(site.file))
    assert refused.returncode == 2 and "is the configuration" in refused.stderr
    assert site.file.read_bytes() == before


def test_restore_state_waits_for_the_service_to_stop_and_keeps_what_it_replaces(site):
    di16 = site.add("d", DI16)
    copy = site.folder / "copy.db"
    di16.pulse(1, 4)
    site.start()
    site.expect("d/counter1_total", "4")
    assert site.cli("backup-state", str(copy)).returncode == 0
    running = site.cli("restore-state", str(copy))
    assert running.returncode == 1 and "stop the service first" in running.stderr
    site.process.kill()
    site.process.wait()
    wrong = site.cli("restore-state", str(site.file))
    assert wrong.returncode == 2 and "is not a sound state file" in wrong.stderr
    restored = site.cli("restore-state", str(copy))
    (kept,) = (site.folder / "state").glob("state.db.replaced-*[0-9]")
    assert restored.returncode == 0 and str(kept) in restored.stdout
    di16.pulse(1, 1)
    site.start()
    site.expect("d/counter1_total", "5")
