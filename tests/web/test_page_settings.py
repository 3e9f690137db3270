"""The page's settings form, backups and doctor, in virtual time."""

import asyncio
import base64
import dataclasses
import json
import logging

import pytest

from gateway.config.loader import load_site
from gateway.devices.device import Device
from gateway.doctor import examination
from gateway.doctor.findings import SiteResult, ok, wrong
from gateway.doctor.redaction import ReportRedactor
from gateway.doctor.report_file import Report
from gateway.errors import BadInput, Failure
from gateway.web.api.backups import Backups
from gateway.web.api.doctor import Doctor
from gateway.web.api.settings import Settings
from gateway.web.calls import ApiCall
from tests.support.cabinet import AIU8, DI16, MINI, MODELS, MV110, RPM3, Cabinet, on_register, refused
from tests.support.page import cabinet_controls


def call(device="m", group="", **body):
    return ApiCall("a test", {"device": device, "group": group}, body)


def upload(text, encoding="utf-8", **more):
    return call(contents=base64.b64encode(text.encode(encoding)).decode(), **more)


@pytest.mark.parametrize("model", MODELS)
async def test_the_form_has_each_ordinary_setting_once_and_a_fresh_backup_does_not_differ(model):
    cabinet = Cabinet()
    module = cabinet.add("m", model, interval="10s")
    async with cabinet:
        await cabinet.online()
        page, backups = Settings(cabinet_controls(cabinet)), Backups(cabinet_controls(cabinet))
        groups = (await page.outline(call()))["groups"]
        shown = [setting["name"] for group in groups for setting in await page.group(call(group=group["key"]))]
        text = (await backups.download(call()))["text"].replace("\n", "\r\n")
        assert (await backups.compare(upload(text, "utf-16")))["rows"] == []  # the largest form that must fit
    ordinary = [name for name, field in cabinet.catalog.find(model).settings.items() if field.kind == "normal"]
    assert sorted(shown) == sorted(ordinary) and module.saves == 0


async def test_a_preview_warns_and_only_the_write_writes(caplog):
    caplog.set_level(logging.INFO)
    cabinet = Cabinet()
    module = cabinet.add("m", AIU8, interval="10s")
    async with cabinet:
        await cabinet.online()
        page, change = Settings(cabinet_controls(cabinet)), call(values={"ai1_sensor": "pt50", "ai1_filter": "7"})
        preview = await page.preview(change)
        assert [row["after"] for row in preview["rows"]] == ["pt50", "7"] and "1.391" in preview["cautions"][0]
        assert module.get("ai1_filter") != 7
        result = await page.write(change)
    assert result["is_saved"] and [row["before"] for row in result["rows"]] == ["pt50", "7"]
    assert (module.get("ai1_filter"), module.saves) == (7, 1) and "from a test: m: writing settings done" in caplog.text


async def test_what_the_form_may_not_write_is_refused_before_anything_is_written():
    cabinet = Cabinet()
    module = cabinet.add("m", RPM3, settings={"do2_delay": "3"})
    cabinet.add("dcon", MV110, protocol="dcon")
    cabinet.add("absent", DI16)
    cabinet.link.segment.modules.pop()
    async with cabinet:
        await cabinet.online("m")
        page = Settings(cabinet_controls(cabinet))
        for name, value, reason in (
            ("address", "9", "under Manage"),
            ("do1", "ON", "not a setting"),
            ("do3_delay", "-1", "Output 3: Delay before switching on"),
            ("line_in_force", "factory", "read-only"),
            ("do2_delay", "4", "configuration keeps"),
        ):
            with pytest.raises(BadInput, match=reason):
                await page.write(call(values={"do1_delay": "5", name: value}))
        for device, reason in (("dcon", "DCON"), ("absent", "offline")):
            with pytest.raises(Failure, match=reason):
                await page.group(call(device, "general"))
    assert module.get("do1_delay") != 5 and not module.get("do1")


async def test_a_write_that_fails_half_way_shows_what_the_module_holds_and_can_be_repeated():
    cabinet = Cabinet()
    module = cabinet.add("m", RPM3)
    async with cabinet:
        await cabinet.online()
        page, values = Settings(cabinet_controls(cabinet)), {"do1_delay": "5", "do2_delay": "6"}
        cabinet.link.distortion = on_register(cabinet.devices["m"].profile.settings["do2_delay"].start, refused(4), 6)
        result = await page.write(call(values=values))
        assert "Nothing was saved" in result["error"] and not result["is_saved"] and module.saves == 0
        assert [row["before"] for row in result["rows"]] == [str(module.get(name)) for name in values]
        cabinet.link.distortion = on_register(None, None)
        assert (await page.write(call(values=values, save_anyway=True)))["is_saved"] and module.saves == 1


@pytest.mark.parametrize(
    ("model", "name", "value", "is_warned"),
    [(RPM3, "do1_logic", "below_min", True), (MINI, "do1_inverted", "ON", True), (MINI, "di1_filter", "5", False)],
)
async def test_a_setting_that_can_switch_an_output_says_so(model, name, value, is_warned):
    cabinet = Cabinet()
    cabinet.add("m", model, interval="10s")
    async with cabinet:
        await cabinet.online()
        preview = await Settings(cabinet_controls(cabinet)).preview(call(values={name: value}))
    assert any("may switch Output 1 by itself" in caution for caution in preview["cautions"]) == is_warned


async def begin_long_write(cabinet, module, page):
    await cabinet.online()
    values = {f"ai{n}_table_x{k}": "5" for n in range(1, 9) for k in range(11, 21)}
    write = asyncio.create_task(page.write(call(values=values)))
    await cabinet.until(lambda: module.get("ai1_table_x11") == 5)
    return write


@pytest.mark.parametrize("change", [{"name": "Renamed"}, {"address": 2}])
async def test_a_write_goes_on_after_a_reload_but_only_to_the_same_module(change):
    cabinet = Cabinet(baud=2400)
    module, other = cabinet.add("m", AIU8, interval="10s"), cabinet.add("other", AIU8, interval="10s")
    async with cabinet:
        write = await begin_long_write(cabinet, module, Settings(cabinet_controls(cabinet)))
        old = cabinet.devices["m"]
        setup = dataclasses.replace(old.setup, config=old.setup.config.model_copy(update=change))
        cabinet.site = dataclasses.replace(cabinet.site, devices={"m": setup})
        await asyncio.gather(old.stop(), cabinet.devices.pop("other").stop())
        cabinet.devices["m"] = Device(setup, cabinet.bus, cabinet.store, cabinet.catalog, cabinet.heard)
        cabinet.devices["m"].start()
        result = await write
    assert other.get("ai8_table_x20") != 5 and other.saves == 0
    if "name" in change:
        assert result["is_saved"] and (module.get("ai8_table_x20"), module.saves) == (5, 1)
        assert last_written_to_lock(cabinet) == 0
    else:
        assert "Nothing was saved" in result["error"] and module.saves == 0
        assert last_written_to_lock(cabinet) == 0 or "still be unlocked" in result["error"]


def last_written_to_lock(cabinet):
    return [sent.frame[5] for sent in cabinet.link.sent if sent.frame[1] == 6 and sent.register == 2][-1]


@pytest.mark.parametrize(("baud", "saves"), [(115200, 1), (2400, 0)])
async def test_a_stop_lets_a_write_finish_or_else_locks_the_module_and_warns(baud, saves, caplog):
    cabinet = Cabinet(baud=baud)
    module = cabinet.add("m", AIU8, interval="10s")
    async with cabinet:
        page = Settings(cabinet_controls(cabinet))
        write = await begin_long_write(cabinet, module, page)
        await page.finish()
        await write
        with pytest.raises(Failure, match="stopping"):
            await page.write(call(values={"ai1_filter": "7"}))
    assert (module.saves, last_written_to_lock(cabinet)) == (saves, 0)
    warnings = [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]
    assert any("changed and not saved" in warning for warning in warnings) == (not saves)


async def test_a_restore_writes_only_what_was_confirmed_and_never_the_line():
    cabinet = Cabinet()
    module = cabinet.add("m", RPM3)
    text = f"# копія\nformat: 1\nmodel: {RPM3}\nsettings:\n  do1_delay: 5\n  address: 9\n"
    async with cabinet:
        await cabinet.online()
        page = Backups(cabinet_controls(cabinet))
        for encoding in ("utf-8-sig", "utf-16", "utf-32"):
            rows = (await page.compare(upload(text, encoding)))["rows"]
            assert [(row["name"], row["is_withheld"]) for row in rows] == [("do1_delay", False), ("address", True)]
        for bad, reason in (
            (upload(text, "cp1251"), "^backup:1: the encoding"),
            (upload(text.replace(RPM3, DI16)), "a backup of"),
            (upload(text + "#" * 64_000), "64 kB"),
            (upload(f"a: [{'1,' * 5000}]"), "too large"),
            (upload(""), "empty"),
            (call(contents="../gateway.yaml"), "base64"),
        ):
            with pytest.raises(BadInput, match=reason):
                await page.compare(bad)
        with pytest.raises(Failure, match="switching on” changed meanwhile"):
            await page.restore(upload(text, confirmed=[]))
        assert module.saves == 0
        assert (await page.restore(upload(text, confirmed=["do1_delay", "address"])))["is_saved"]
    assert (module.get("do1_delay"), module.get("address"), module.saves) == (5, 1, 1)


async def test_the_doctor_runs_once_at_a_time_only_reads_and_shows_no_login(tmp_path, monkeypatch):
    async def broker(_config):
        return [ok("Logged in.")]

    monkeypatch.setattr(examination, "examine_broker", broker)
    (path := tmp_path / "gateway.yaml").write_text("buses: {}")
    cabinet = Cabinet(port="socket://user:hunter2@converter:4001")
    cabinet.add("m", RPM3, failsafe={"broker_lost": "1h"})
    async with cabinet:
        await cabinet.online()
        page, first = Doctor(cabinet_controls(cabinet, path)), len(cabinet.link.sent)
        assert await page.progress(call()) is None
        await page.start(ApiCall("a test", body={}))
        with pytest.raises(Failure, match="already running"):
            await page.start(call(device="m"))
        while (run := await page.progress(call()))["is_running"]:  # noqa: ASYNC110
            await asyncio.sleep(0.5)
        report = (await page.report(call()))["text"]
    assert (run["error"], run["step"], run["steps"], run["result"]["is_well"]) == (None, 3, 3, False)
    cure = {"path": ["buses", "main", "devices", "m", "settings", "safe_mode_watch"], "value": "on"}
    assert cure in run["result"]["parts"][1]["cures"]
    assert Report.model_validate_json(report).modules["m"].registers and "hunter2" not in report + json.dumps(run)
    assert {sent.frame[1] for sent in cabinet.link.sent[first:]} <= {1, 2, 3, 4}


@pytest.mark.parametrize("later", [None, "mqtt: {host: other}", "["])
def test_variables_and_paths_stay_out_of_the_pages_report_even_if_the_file_has_changed(later, tmp_path, monkeypatch):
    monkeypatch.setenv("BROKER", "attic.example")
    (tmp_path / "secret").write_text("hunter2")
    (path := tmp_path / "gateway.yaml").write_text(
        "mqtt: {host: '${BROKER}', username: me, password_file: secret}\nstate_dir: state\nhttp: {password: hunter3}\n"
    )
    site = load_site(path)
    if later:
        path.write_text(later)
    redactor = ReportRedactor(site, path)
    result = redactor.applied_to(SiteResult(broker=[wrong(f"attic.example:1883 and {tmp_path}/secret.")]))
    assert result.broker[0].text == "(hidden):1883 and (hidden)."
    assert not any(word in str(redactor.configuration) for word in ("attic", "hunter", str(tmp_path)))
