"""The advice to save less often on an SD card."""

import os

import pytest

from gateway.cli.commands.doctor import _text
from gateway.config.loader import load_site
from gateway.doctor import examination, wear
from gateway.web.doctor.examining import _parts


@pytest.fixture
def put_on(tmp_path, monkeypatch):
    """Makes it seem that `tmp_path` is on the first device, which lies on the second."""

    def put_on(name, below=None):
        (device := tmp_path / "devices" / name / "slaves").mkdir(parents=True)
        if below:
            (device / below).mkdir()
        number = tmp_path.stat().st_dev
        (tmp_path / f"{os.major(number)}:{os.minor(number)}").symlink_to(device.parent)
        monkeypatch.setattr(wear, "BLOCK_DEVICES", tmp_path)

    return put_on


@pytest.mark.parametrize(
    ("devices", "interval", "is_advised"),
    [(["mmcblk0p2"], 2, True), (["dm-0", "mmcblk1p1"], 10, True), (["mmcblk0p2"], 30, False), (["sda1"], 2, False)],
)
def test_only_a_short_interval_on_a_card_gets_advice(tmp_path, put_on, devices, interval, is_advised):
    put_on(*devices)
    assert bool(wear.examine_wear(tmp_path / "not" / "made", interval)) == is_advised


async def test_the_terminal_and_the_page_offer_the_key(tmp_path, put_on):
    put_on("mmcblk0p2")
    (path := tmp_path / "site.yaml").write_text(f"state_dir: {tmp_path}\n")
    site = load_site(path, may_be_empty=True)
    result = await examination.Examination(site, None, broker_problem="none is needed").run()
    assert "save_interval: 30s" in _text(site, result) and result.verdict.endswith("Warnings: 1.")
    assert list(_parts(site, result.reworded(str), {}))[-1]["cures"] == [{"path": ["save_interval"], "value": "30s"}]
