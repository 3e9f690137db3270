"""The wheel is the whole product: installed outside the checkout, it polls a module and serves the page."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from gateway import __version__

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout.strip()


def files_under(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and "__pycache__" not in file.parts)
    return {file.relative_to(folder) for file in files}


@pytest.fixture
def environment(tmp_path, monkeypatch):
    """A virtual environment with the wheel in it. It borrows the tests' own libraries, so it needs no network."""
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.chdir(tmp_path)
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    folder = tmp_path / "venv"
    venv.create(folder, symlinks=True)
    python = folder / "bin/python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-index", "--no-deps", "--no-compile", wheel)
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return folder


def test_the_installed_wheel_polls_a_module(environment, site):
    package = Path(run(environment / "bin/python", "-c", "import gateway; print(gateway.__path__[0])"))
    assert package.is_relative_to(environment)
    assert files_under(package) == files_under(ROOT / "gateway")

    command = environment / "bin/rio-gateway"
    assert run(command, "--version") == f"rio-gateway {__version__}"

    module = site.add("d", "rio-5n-di16")
    site.launch([command, "run", site.save()])
    site.expect("d/counter1_total", "0")
    pulses = module.pulse(1)
    site.expect("d/counter1_total", str(pulses))
    assert pulses and site.get("/")[0] == 200
    assert site.terminate() == 0
