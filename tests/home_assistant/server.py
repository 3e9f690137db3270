"""Home Assistant core with only MQTT, answering one line of JSON for each line of JSON on stdin.

It runs in Home Assistant's own interpreter, so it imports nothing from this project.
"""

import asyncio
import importlib
import json
import logging
import sys
import tempfile
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.helpers import entity_registry
from homeassistant.setup import async_setup_component

PLATFORMS = "binary_sensor button climate cover event fan light lock number select sensor siren switch valve"
complaints = []


class Collector(logging.Handler):
    """A rejected entity shows nowhere but in the log."""

    def emit(self, record):
        if "No device components to cleanup" in record.getMessage():
            return  # 2025.4 repeats a device's removal for each entity, and then warns of its own messages
        if record.name.startswith("homeassistant.components") or record.levelno >= logging.ERROR:
            complaints.append(f"{record.name}: {self.format(record)}")


async def boot(folder, port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload"})  # so that it opens no web server
    assert await async_setup_component(hass, "homeassistant", {})
    await hass.async_start()
    form = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    answers = {"broker": "127.0.0.1", "port": port}
    if any(str(key) == "other_settings" for key in form["data_schema"].schema):
        answers["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
    outcome = await hass.config_entries.flow.async_configure(form["flow_id"], answers)
    assert outcome["type"] == "create_entry", outcome
    return hass


def entities(hass):
    found = {}
    for entry in entity_registry.async_get(hass).entities.values():
        state = hass.states.get(entry.entity_id)
        found[entry.unique_id] = {
            "id": entry.entity_id,
            "platforms": [*found.get(entry.unique_id, {}).get("platforms", []), entry.domain],  # two mean a ghost
            "state": state and state.state,
            **(state.attributes if state else {}),
        }
    return found


async def main(port):
    logging.getLogger().addHandler(Collector(logging.WARNING))
    with tempfile.TemporaryDirectory() as folder:
        await asyncio.to_thread(Path(folder, "configuration.yaml").touch)
        hass = await boot(folder, port)
        while line := await asyncio.to_thread(sys.stdin.readline):
            if call := json.loads(line):
                await hass.services.async_call(*call, blocking=True)
            print(json.dumps({"entities": entities(hass), "complaints": complaints}, default=str), flush=True)
        await hass.async_stop(force=True)


# Core imports a platform in a thread, which rebuilds shared schemas while another platform's entity is being checked.
for platform in PLATFORMS.split():
    importlib.import_module(f"homeassistant.components.mqtt.{platform}")
asyncio.run(main(int(sys.argv[1])))
