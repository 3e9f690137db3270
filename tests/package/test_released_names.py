import importlib
import inspect
import re
import subprocess
import sys
from functools import reduce
from pathlib import Path

from gateway._compat.table import TABLE

RELEASED = [line.split() for line in (Path(__file__).parents[1] / "formats/names-1.0.txt").read_text().splitlines()]


def exists(module, name):
    try:
        reduce(getattr, name.split("."), importlib.import_module(module))
    except (ImportError, AttributeError):
        return False
    return True


def test_every_released_name_can_be_imported():
    wanted = [(module, name) for module, *names in RELEASED for name in ["__name__", *names]]
    assert [f"{module} {name}" for module, name in wanted if not exists(module, name)] == []


def test_every_entry_of_the_table_leads_somewhere():
    def is_instance_attribute(path, name, present):
        owner = getattr(importlib.import_module(path), name.partition(".")[0])
        sources = (inspect.getsource(base) for base in owner.__mro__[:-1])
        return any(re.search(rf"(self\.|    ){present}\b[:, ]", source) for source in sources)

    entries = [(path, name, present) for path, entry in TABLE.items() for name, present in entry.names.items()]
    assert [entry for entry in entries if not exists(*entry[:2]) and not is_instance_attribute(*entry)] == []


def test_a_released_path_gives_the_present_module():
    from gateway.things.gestures import Button

    from gateway.devices import tally
    from gateway.devices.totals import totalizer

    assert tally is totalizer and tally.Tally is totalizer.Totalizer
    assert Button.__module__ == "gateway.automation.gestures"


def test_a_star_import_gives_the_released_names():
    for path, entry in TABLE.items():
        found = {}
        exec(f"from {path} import *", found)
        assert {name for name in entry.names if "." not in name} <= found.keys(), path
    found = {}
    exec("from gateway.bus.turns import *", found)
    assert found["Turns"] is found["CommandQueue"]


def test_patching_a_released_name_changes_the_present_one(monkeypatch):
    from gateway.bus import bus

    before = bus.MAX_FINISH
    with monkeypatch.context() as patch:
        patch.setattr("gateway.bus.bus.LONGEST_FINISH", 1234)
        assert bus.MAX_FINISH == 1234
    assert before == bus.MAX_FINISH


def test_the_gateway_itself_needs_no_released_path_and_no_retired_code():
    program = """
import importlib, pathlib, sys, gateway
from gateway._compat.table import TABLE
root = pathlib.Path(gateway.__file__).parent
for file in root.rglob("*.py"):
    if "_compat" not in file.parts and file.stem not in ("__init__", "__main__"):
        importlib.import_module(".".join(file.relative_to(root.parent).with_suffix("").parts))
print([name for name in sys.modules if ".retired" in name or (name in TABLE and TABLE[name].module)])
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout == "[]\n"
