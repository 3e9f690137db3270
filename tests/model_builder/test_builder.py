import asyncio
import dataclasses

import pytest

from gateway.editing.profile_list import checked_profile
from gateway.errors import BadInput, Failure
from gateway.model_builder.checking import check_draft
from gateway.model_builder.draft import DraftRow, ModelDraft
from gateway.profiles.catalog import LIBRARY_DATA, Catalog
from gateway.profiles.values import format_value
from gateway.web.api.additions import Additions
from gateway.web.api.configuration import Configuration
from gateway.web.api.models import Models
from gateway.web.calls import ApiCall
from tests.editing.test_editor import EMPTY, Site
from tests.editing.test_profiles import ask
from tests.support.cabinet import Cabinet
from tests.support.page import cabinet_controls

BY_HAND = """\
# From the manual of 2019
model: heater
byte_order: CDAB
points:
  room: {table: input, register: 0x01, type: int16, scale: 0.1, unit: °C}  # in the hall
  energy:
    register: 2
    type: float32
    precision: 1
    confirm_fall: 5min  # it reads 0 after a power cut
  mode: {register: 4, enum: {0: idle, 1: heating}}
  relay: {table: coil, register: 1, writable: true, write: {register: 9}}
"""


def new_draft(*rows, **keys):
    return ModelDraft.from_page({"model": "heater", **keys}, [DraftRow("", row) for row in rows])


async def post(handler, **body):
    return await handler(ApiCall("a phone", body=body))


def test_a_new_model_is_a_short_file_that_stays_so():
    first = {"register": 0, "title": "Room temperature", "table": "holding", "type": "int16", "scale": "0.1"}
    rows = [first, {"title": "Time", "register": "0x10", "type": "uint16", "writable": True}]
    text, _ = new_draft(*rows).text()
    assert text == (
        "model: heater\n\npoints:\n"
        "  room_temperature: {register: 0, type: int16, scale: 0.1}\n"
        "  time_2: {title: Time, register: 0x10, writable: true}\n"
    )
    opened = ModelDraft.of(text)
    again, _ = ModelDraft.from_page(opened.keys, [*opened.rows, DraftRow("", {"title": "Fan", "register": 3})]).text(
        text
    )
    assert again == text + "  fan: {register: 3}\n"


def test_an_edit_keeps_the_keys_and_comments_that_the_page_does_not_show():
    opened = ModelDraft.of(BY_HAND)
    draft = ModelDraft.from_page(opened.keys, opened.rows)
    assert draft.text(BY_HAND) == (BY_HAND, True)
    moved = BY_HAND
    for old, new in (("0x01", "0x02"), ("r: 4", "r: 5"), ("r: 2", "r: 3"), ("r: 1,", "r: 2,"), ("r: 9", "r: 10")):
        moved = moved.replace(old, new)
    assert draft.shifted(1).text(BY_HAND) == (moved, True)


def test_a_change_to_what_an_anchor_shares_reaches_only_its_own_row():
    original = (LIBRARY_DATA / "pzem-016.yaml").read_text() + "# a note\n"
    for index in range(len(ModelDraft.of(original).rows)):
        opened = ModelDraft.of(original)
        opened.rows[index] = DraftRow(opened.rows[index].name, opened.rows[index].keys | {"interval": "77s"})
        text, keeps_comments = ModelDraft.from_page(opened.keys, opened.rows).text(original)
        assert ModelDraft.of(text) == opened and keeps_comments == ("# a note" in text)


def test_any_row_can_be_removed_from_a_copy_of_a_library_model():
    opened = ModelDraft.of((LIBRARY_DATA / "orno-we-516.yaml").read_text())
    for row in opened.rows:
        checked = check_draft(ModelDraft.from_page(opened.keys, [each for each in opened.rows if each is not row]))
        assert not checked.problem and not any(checked.row_problems)
    assert ModelDraft.from_page(opened.keys, opened.rows) == opened


def test_each_mistake_stands_at_its_row_and_the_others_stay_usable():
    checked = check_draft(
        new_draft(
            {"title": "Good", "register": 0},
            {"title": "No place"},
            {"register": 1, "table": "input", "writable": True},
            {"register": 2, "unit": "V", "device_class": "frequency"},
            {"register": 3, "scale": "a tenth"},
            {"register": 65535, "type": "float32"},
        )
    )
    assert checked.row_problems == [
        None,
        "Register: fill this in.",
        "The input table can only be read.",
        "Kind: Home Assistant needs one of these units with 'frequency': Hz, kHz, MHz, GHz.",
        "Scale: 'a tenth' is not a number.",
        "'value_4' lies outside registers 0-65535.",
    ]
    assert "good" in checked.profile.points and checked.problem is None


async def test_the_live_values_are_those_that_are_published_and_nothing_is_written():
    cabinet = Cabinet(catalog=Catalog([checked_profile(BY_HAND)]))
    module = cabinet.add("hall", "heater")
    for point, value in {"room": -3.5, "energy": 1234.56, "mode": "heating", "relay": True}.items():
        module.set(point, value)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(3)
        models = Models(cabinet_controls(cabinet))
        opened = await post(models.open, text=BY_HAND)
        draft, place = {"keys": opened["keys"], "rows": opened["rows"]}, {"bus": "main", "address": 1}
        live = await post(models.live, **draft, **place)
        assert live == {"values": ["-3.5 °C", "1234.6", "heating", "ON"], "problem": None}
        published = [format_value(cabinet.value(f"hall/{row['name']}")) for row in opened["rows"]]
        assert published == [value.split()[0] for value in live["values"]]
        off_by_one = await post(models.live, **await post(models.shift, **draft, by=1), **place, with_neighbours=True)
        assert off_by_one["lower"] == live["values"] != off_by_one["values"]
        silent = await post(models.live, **draft, bus="main", address=9)
        assert set(silent["values"]) == {"not read"} and "Address 9" in silent["problem"]
        assert {sent.frame[1] for sent in cabinet.link.sent} <= {1, 3, 4, 17}


async def test_a_changed_model_cannot_take_an_output_from_under_its_running_timer(tmp_path):
    original = BY_HAND.replace(", write: {register: 9}", "")
    cabinet = Cabinet(catalog=Catalog([checked_profile(original)]))
    cabinet.add("hall", "heater")
    (tmp_path / "heater.yaml").write_text(original)
    bus = "{main: {port: virtual, devices: {hall: {model: heater, address: 1}}}}"
    site = Site(tmp_path, f"profiles: heater.yaml\nbuses: {bus}\n")
    async with cabinet:
        await cabinet.online()
        site.feature = Configuration(dataclasses.replace(cabinet_controls(cabinet, site.file), reload=site.reload))
        await cabinet.submit("hall/relay", '{"state": "ON", "for": "1min"}')
        with pytest.raises(Failure, match="the timer of Relay is running"):
            await ask(site, "apply", {"heater": original.replace("register: 1,", "register: 2,")})
        await ask(site, "apply", {"heater": original.replace("0.1", "0.5")})
    assert (tmp_path / "heater.yaml").read_text() == original


async def test_a_first_device_gets_a_bus_and_a_model_under_a_free_name(tmp_path):
    site = Site(tmp_path, EMPTY)
    models, additions = Models(site.feature.controls), Additions(site.feature.controls)
    bus = {"port": "tcp://converter.lan:502", "baud": 9600, "parity": "none"}
    await ask(site, "apply", {}, await post(additions.bus_edits, **bus))
    with pytest.raises(BadInput, match="main is on this port already"):
        await post(additions.bus_edits, **bus)
    request = {"rows": [{"keys": {"title": "Level", "register": 0}}], "is_new": True}
    made = await post(models.text, **request, keys={"model": "tank"}, device={"bus": "main", "address": 7, "key": "a"})
    await ask(site, "apply", {"tank": made["text"]}, made["edits"])
    listed = (await models.describe(ApiCall("a phone")))["models"]
    assert listed == [{"model": "tank", "description": "", "values": 1, "devices": ["a"]}]
    for name, words in (("ta-nk", "a model tank already"), ("pzem016", "already"), ("My tank", "small Latin letters")):
        with pytest.raises(BadInput, match=words):
            await post(models.text, **request, keys={"model": name})
    with pytest.raises(BadInput, match="There is no model"):
        await models.file(ApiCall("a phone", names={"model": "../config"}))
