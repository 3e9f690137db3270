"""What the page's features are given, without the service or any HTTP."""

from gateway.config.loader import load_site
from gateway.devices.failsafe import Failsafe
from gateway.mqtt.bridge import Bridge
from gateway.web.controls import Controls
from gateway.web.overview import Overview


def cabinet_controls(cabinet, path=None):
    """For a cabinet that is running."""
    buses = {"main": cabinet.bus}
    bridge = Bridge(cabinet.site.config, cabinet.devices, cabinet.store, Failsafe(cabinet.devices))
    overview = Overview(buses, cabinet.devices, bridge, cabinet.store)
    return Controls(path, load_site, lambda: cabinet.site, None, cabinet.surface, overview)


def file_controls(path, site, reload=None):
    """For a feature that reaches no running device. `site` is a function that gives the one in force."""
    return Controls(path, load_site, site, reload, None, None)
