"""`dashboard`: writes a Grafana dashboard for the devices of a configuration."""

import argparse
import json
import os
import sys
from pathlib import Path

from gateway.cli.access import SYSTEM_STATE_DIR
from gateway.cli.output import say, write_file
from gateway.config.loader import load_site
from gateway.config.schema import MqttConfig
from gateway.config.site import Site, default_state_dir
from gateway.config.variables import expand_variables
from gateway.documents.document import Document, only_bad_input
from gateway.documents.scalars import Section
from gateway.errors import BadInput, Failure
from gateway.grafana.layout import site_dashboard
from gateway.grafana.remembered import Remembered, remembered_settings
from gateway.mqtt.topics import Topics


class _BrokerOnly(Section):
    mqtt: MqttConfig = MqttConfig()


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write to this file instead of stdout")
    parser.epilog = "Import the result into a Grafana that has the MQTT data source."


def execute(arguments: argparse.Namespace) -> None:
    site = load_site(arguments.config, with_broker=False)
    if arguments.output and os.path.realpath(arguments.output) == os.path.realpath(arguments.config):
        raise BadInput(f"{arguments.output} is the configuration; choose another name for the dashboard")
    topics = Topics(_base_topic(arguments.config), discovery_prefix="")
    dashboard = site_dashboard(site, topics, _remembered(site, topics.base), say)
    if arguments.output:
        write_file(arguments.output, json.dumps(dashboard, indent=2, ensure_ascii=False) + "\n")
    else:  # in another locale, only escapes keep the names whole
        print(json.dumps(dashboard, indent=2, ensure_ascii=sys.stdout.encoding != "utf-8"))


def _base_topic(path: Path) -> str:
    """Reads `mqtt.base_topic` alone, because the rest of that section may need the service's secrets."""
    with only_bad_input(path):
        document = Document(path)
        section = document.tree.get("mqtt") or {}
        if isinstance(section, dict):
            unread = set(MqttConfig.known_keys()) - {"base_topic"}
            section = {key: value for key, value in section.items() if key not in unread}
        document.tree = expand_variables(document, {"mqtt": section})
        config = document.validate(_BrokerOnly)
        document.raise_problems()
        assert config
        return config.mqtt.base_topic


def _remembered(site: Site, base_topic: str) -> Remembered:
    """The modules' settings as the state file has them, which decide the units of some points."""
    folders = [site.state_dir] if site.config.state_dir else [SYSTEM_STATE_DIR, default_state_dir()]
    try:
        return remembered_settings(folders, base_topic, site.devices.values())
    except Failure as error:
        say(f"units from the state file are left out: {error}")
        return {}
