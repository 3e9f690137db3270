"""What every forked gateway finds ready: the commands, the shipped profiles, and the schemas that pydantic builds."""

import gc
import importlib
import pkgutil
from pathlib import Path

from gateway import service  # noqa: F401
from gateway.cli import commands
from gateway.config.schema import Config
from gateway.profiles.catalog import Catalog, load_profile

for module in pkgutil.iter_modules(commands.__path__):
    importlib.import_module(f"{commands.__name__}.{module.name}")
Config.model_rebuild()
load_profile(Path(__file__).parents[2] / "config" / "heat-pump.yaml")
PROFILES = Catalog().all() + Catalog().library()  # a profile that is held is not loaded again
gc.freeze()
