"""Imports aiohttp's server without its client.

`import aiohttp` also loads the client and every certificate authority of the system, about 5 MB that are never used.
"""

import importlib
import importlib.metadata
import importlib.util
import sys
from typing import Any


def import_aiohttp_server() -> None:
    if "aiohttp" not in sys.modules:
        _register_empty_package()
        # Only tiny lists use this extension, and it would load the C++ library. frozenlist falls back to Python.
        sys.modules.setdefault("frozenlist._frozenlist", None)  # type: ignore[arg-type]
    importlib.import_module("aiohttp.web")


def _register_empty_package() -> None:
    """The package fills itself as usual as soon as anybody asks it for more than a submodule."""
    spec = importlib.util.find_spec("aiohttp")
    if not spec or not (loader := spec.loader):
        return  # the import says what is wrong
    package = importlib.util.module_from_spec(spec)

    def fill(name: str) -> Any:
        if name.startswith("__") or importlib.util.find_spec(f"aiohttp.{name}"):
            raise AttributeError(name)
        del vars(package)["__getattr__"]
        loader.exec_module(package)
        return getattr(package, name)

    vars(package).update(__version__=importlib.metadata.version("aiohttp"), __getattr__=fill)
    sys.modules["aiohttp"] = package
