"""Home Assistant core, in a folder that outlasts it, with the `modbus:` YAML that is there or else with MQTT.

It answers each line of JSON with one. It runs in Home Assistant's own interpreter, so it imports nothing from this
project.
"""

import asyncio
import importlib
import json
import sys

from homeassistant import bootstrap, config, config_entries, core, loader
from homeassistant.helpers import config_validation, script
from homeassistant.setup import async_setup_component

PLATFORMS = "binary_sensor button climate cover fan light number select sensor switch text"


async def boot(folder):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    settings = await config.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload"})  # so that it opens no web server
    assert await async_setup_component(hass, "homeassistant", {})
    if "modbus" in settings:
        assert await async_setup_component(hass, "modbus", settings)
    else:
        # Core imports a platform in a thread, which rebuilds shared schemas while another's entity is being checked.
        for platform in PLATFORMS.split():
            importlib.import_module(f"homeassistant.components.mqtt.{platform}")
    await hass.async_start()
    return hass


async def connect(hass, port):
    form = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    answers = {"broker": "127.0.0.1", "port": port}
    if any(str(key) == "other_settings" for key in form["data_schema"].schema):
        answers["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
    await hass.config_entries.flow.async_configure(form["flow_id"], answers)


async def show(hass, entity_ids):
    states = filter(None, map(hass.states.get, entity_ids))
    return {state.entity_id: {**state.attributes, "state": state.state} for state in states}


async def run(hass, scripts):
    """Runs each list of steps, and returns the errors by name."""
    errors = {}
    for name, steps in scripts.items():
        try:
            sequence = config_validation.SCRIPT_SCHEMA(steps)
            await script.Script(hass, sequence, name, "script").async_run(context=core.Context())
        except Exception as error:
            errors[name] = repr(error)
    return errors


async def main(folder):
    actions = {action.__name__: action for action in (connect, show, run)}
    hass = await boot(folder)
    while line := await asyncio.to_thread(sys.stdin.readline):
        name, argument = json.loads(line)
        print(json.dumps(await actions[name](hass, argument), default=list), flush=True)
    await hass.async_stop()


asyncio.run(main(sys.argv[1]))
