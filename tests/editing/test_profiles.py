import os

import pytest

from gateway.editing.storage import ChangedMeanwhile
from gateway.errors import BadInput
from gateway.web.calls import ApiCall
from tests.editing.test_editor import Site

FILE = "http: {password: secret}\nbuses:\n  main:\n    port: tcp://converter.lan:502\n"
METER = """\
model: meter  # from its manual
points:
  energy: {register: 0, type: uint32, unit: kWh, device_class: energy}
  voltage: {register: 2, scale: 0.1, unit: V}
  frequency: {register: 3}
  setpoint: {register: 4, writable: true}
"""
DEVICE = [{"path": ["buses", "main", "devices", "hall"], "value": {"model": "meter", "address": 1}}]


async def ask(site, action, profiles, edits=(), **more):
    body = {"version": (await site.read())["version"], "edits": list(edits), "profiles": profiles, **more}
    return await getattr(site.feature, action)(ApiCall("a phone", body=body))


async def undo(site):
    shown = await site.feature.preview_undo(ApiCall("a phone"))
    await site.feature.undo(ApiCall("a phone", body={"fingerprint": shown["fingerprint"]}))


def kept(folder):
    return sorted(file.read_text() for file in (folder / "profiles").iterdir())


async def test_a_model_and_its_device_are_saved_and_undone_together(tmp_path):
    site = Site(tmp_path, FILE)
    preview = await ask(site, "preview", {"meter": METER}, DEVICE)
    assert preview["summary"][0] == "The model meter is added, with 4 values" and len(preview["summary"]) == 2
    assert os.listdir(tmp_path) == ["config.yaml"]
    with pytest.raises(ChangedMeanwhile):
        await ask(site, "apply", {"meter": METER.replace("0.1", "10")}, DEVICE, fingerprint=preview["fingerprint"])
    await ask(site, "apply", {"meter": METER}, DEVICE, fingerprint=preview["fingerprint"])
    assert site.in_force.devices["hall"].profile.model == "meter" and kept(tmp_path) == [METER]
    assert (await ask(site, "preview", {"meter": METER}))["summary"] == []
    with pytest.raises(BadInput, match="while it is used by hall"):
        await ask(site, "preview", {"meter": None})
    await undo(site)
    assert site.file.read_text() == FILE
    await undo(site)
    assert "hall" in site.in_force.devices


async def test_under_systemd_a_model_is_kept_in_the_folder_that_the_link_leads_to(tmp_path):
    (tmp_path / "page").mkdir()
    (tmp_path / "config.yaml").symlink_to("page/config.yaml")
    site = Site(tmp_path, FILE)
    versions = [METER.replace("0.1", scale) for scale in "234"]
    for text in versions:
        await ask(site, "apply", {"meter": text}, DEVICE)
    assert sorted(os.listdir(tmp_path)) == ["config.yaml", "page"] and kept(tmp_path / "page") == versions[1:]
    await undo(site)
    assert site.in_force.devices["hall"].profile.points["voltage"].spec.scale == 3


async def test_the_review_says_what_a_changed_model_means_for_its_devices(tmp_path):
    site = Site(tmp_path, FILE)
    await ask(site, "apply", {"meter": METER}, DEVICE)
    changed = METER.replace("frequency", "hertz").replace("0.1", "0.01").replace("4,", "5,") + "byte_order: CDAB\n"
    preview = await ask(site, "preview", {"meter": changed})
    assert preview["summary"] == [
        "Model meter: Hertz is added",
        "Model meter: Frequency is removed",
        "Model meter: Energy, Voltage and Setpoint are changed",
    ]
    starts = ["you lose Frequency,", "Energy may jump", "a command to Setpoint may", "Voltage may show"]
    for warning, start in zip(preview["warnings"], starts, strict=True):
        assert warning.startswith(f"For hall: {start}")


async def test_only_the_pages_own_files_are_removed_once_nothing_names_them(tmp_path):
    (tmp_path / "profiles").mkdir()
    other = METER.replace("meter", "other")
    (tmp_path / "profiles/mine.yaml").write_text(METER)
    (tmp_path / "other.yaml").write_text(other)
    site = Site(tmp_path, FILE + "profiles:\n  - other.yaml  # the attic\n  - profiles/mine.yaml\n")
    versions = [f"{METER}# {number}\n" for number in range(4)]
    assert "written by hand" in (await ask(site, "preview", {"meter": versions[0]}))["warnings"][0]
    await ask(site, "apply", {"meter": versions[0]})
    edited = next((tmp_path / "profiles").glob("meter-*"))
    edited.write_text(METER + "# by hand\n")
    for text in versions:
        await ask(site, "apply", {"meter": text})
    assert kept(tmp_path) == [METER, *versions[2:], METER + "# by hand\n"]
    assert "  - other.yaml  # the attic\n  - profiles/meter-" in site.file.read_text()


async def test_a_model_that_could_never_be_chosen_is_refused(tmp_path):
    with pytest.raises(BadInput, match="too much like that of the model meter"):
        await ask(Site(tmp_path, FILE), "preview", {"meter": METER, "me-ter": METER.replace("meter", "me-ter")})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (METER.replace("uint32", "int33"), "Line 3: points.energy.type"),
        (METER + "include: other.yaml\n", "include: unknown key"),
        (METER.replace("meter", "other"), "calls itself other"),
        ("", "empty"),
    ],
)
async def test_a_text_that_is_no_such_model_is_refused(tmp_path, text, words):
    with pytest.raises(BadInput, match=words):
        await ask(Site(tmp_path, FILE), "apply", {"meter": text})
    assert os.listdir(tmp_path) == ["config.yaml"]
