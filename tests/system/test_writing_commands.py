"""`restore`, `write` and `set-line` against modules that follow their manual's other reading."""

from tests.support.cabinet import AIU8, MINI, MV110, RPM3


def test_restore_writes_again_a_scale_that_the_new_sensor_has_changed(site):
    aiu8, file = site.add("a", AIU8, readings={"thermometer_scale": "refused"}), site.folder / "backup.yaml"
    scale = aiu8.get("ai1_scale_high")
    file.write_text(f"format: 1\nmodel: {AIU8}\nsettings: {{ai1_sensor: 0-1v, ai1_scale_high: {scale}}}\n")
    assert site.cli("restore", "a", file).returncode == 0
    assert (aiu8.get("ai1_sensor"), aiu8.get("ai1_scale_high"), aiu8.saves) == ("0-1v", scale, 1)
    done = site.cli("write", "a", "ai1_sensor=pt100", "ai1_scale_high=5")
    assert done.returncode == 1 and "1.391" in done.stderr and "ai1_scale_high stays 650" in done.stderr


def test_set_line_moves_a_module_that_shows_only_saved_settings(site):
    module = site.add("v", MV110, readings={"settings_show": "once_saved"})
    assert site.cli("set-line", "v", "--address", 9).returncode == 0
    assert (module.address, module.saves) == (9, 1)


def test_set_line_says_how_to_get_past_the_jumper_check(site):
    rpm3 = site.add("r", RPM3)
    assert "--skip-jumper-check" in site.cli("set-line", "r", "--address", 9, typed="\n").stderr and not rpm3.writes
    site.devices["r"]["assume"] = {"jumper_register": "plain"}
    assert "remove JP2" in site.cli("set-line", "r", "--address", 9, typed="\n").stderr and rpm3.get("address") == 9
    del site.devices["r"]["assume"]
    site.cli("set-line", "r", "--address", 8, "--skip-jumper-check", typed="\n")
    assert rpm3.get("address") == 8


def test_write_and_restore_warn_once_of_a_guess_with_or_without_the_service(site):
    site.add("m", MINI)
    warning, file = "rests on the open doubt watch_polarity", site.folder / "backup.yaml"
    file.write_text(f"format: 1\nmodel: {MINI}\nsettings: {{safe_mode_watch: 'off'}}\n")
    assert site.cli("write", "m", "safe_mode_watch=on").stderr.count(warning) == 1
    site.start()
    assert site.cli("write", "m", "safe_mode_watch=on").stderr.count(warning) == 1
    assert site.cli("restore", "m", file).stderr.count(warning) == 1


def test_toggle_works_from_a_terminal_with_or_without_the_service_and_over_mqtt(site):
    rpm3 = site.add("r", RPM3)
    assert site.cli("write", "r", "do1=toggle").stdout == "do1: ON\n" and rpm3.get("do1")
    site.start()
    assert site.cli("write", "r", "do1=TOGGLE").stdout == "do1: OFF\n" and not rpm3.get("do1")
    assert site.command("r/do1", "TOGGLE") == {"ok": True, "value": True}
