"""From an upload to the questions that it leaves open, or else to a report and the change that would add it."""

import gzip
import io
import os
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from gateway.bus.links.adapters import adapter_at, stable_name
from gateway.commissioning.scan.additions import bus_on
from gateway.config.site import Site
from gateway.editing.policy import check_port
from gateway.errors import BadInput
from gateway.importing.load.dashboards import dashboards
from gateway.importing.load.documents import Documents
from gateway.importing.load.entity_ids import REGISTRY
from gateway.importing.load.missing import missing_from
from gateway.importing.load.origin import Uploaded
from gateway.importing.load.reading import read_source
from gateway.importing.load.source import Hub, Note, Place, Source
from gateway.importing.output.files import profile_file
from gateway.importing.output.report import DELETE_ENTITIES, REMOVE_YAML, REPLACE_CALLS, gateway_requests, report_of
from gateway.importing.page.joining import edits_for, fit
from gateway.importing.translate.site import convert

MAX_UNPACKED_SIZE = 2_000_000
MAX_VALUES = 50_000
MAX_ENTITIES_AND_CALLS = 1000
MAX_QUESTIONS = 100
_NO_REGISTRY = (
    "The entity registry was not given, so an entity that you have renamed gets its first id back, without its history."
)
_STEPS = (
    "Back up Home Assistant, and keep a copy of the YAML.",
    REMOVE_YAML,
    DELETE_ENTITIES,
    "Add the devices on the gateway's page.",
    REPLACE_CALLS,
)


def unpacked(packed: Mapping[str, bytes]) -> dict[Path, bytes]:
    """The files of an upload, each of which the browser has packed with gzip."""
    files, room = {}, MAX_UNPACKED_SIZE
    for name, data in packed.items():
        try:
            files[Path(name)] = contents = gzip.GzipFile(fileobj=io.BytesIO(data)).read(room + 1)
        except (OSError, EOFError, zlib.error):
            raise BadInput(f"{name} did not arrive whole. Choose it again.") from None
        if (room := room - len(contents)) < 0:
            raise BadInput("These files are too large for the page. Give only those that concern Modbus.")
    return files


def examine(upload: Uploaded, main: Path, ports: Mapping[str, str | None], site: Site) -> dict[str, Any]:
    """The `questions` about an upload and, once all are answered, its `report`, `edits` and `profiles`.

    `ports` replaces the serial ports of hubs, and None there leaves a port's hub out. Call it in a thread.
    """
    documents = Documents(upload, MAX_VALUES)
    root = documents.load(main)
    if missing := missing_from([root, *dashboards(documents, root, main)]):
        asked = [reference._asdict() | {"place": str(place)} for reference, place in missing.items()]
        return {"questions": asked[:MAX_QUESTIONS]}
    source = read_source(main, documents)
    _require_modest_size(source)
    questions = list(_port_questions(source, site))
    if any(not each["is_usable"] and each["name"] not in ports for each in questions):
        return {"questions": questions}
    source = _on_ports(source, ports, site)
    if Path(REGISTRY) not in upload.files and any(entity.unique_id for hub in source.hubs for entity in hub.entities):
        source.notes.insert(0, Note(Place(main, 1), _NO_REGISTRY))
    conversion = convert(source, lambda draft: fit(draft, site))
    report = report_of(source, conversion, site.config.mqtt.base_topic, gateway_requests(conversion.site))
    models = {setup.profile.model for setup in conversion.site.devices.values()}
    return {
        "questions": questions,
        "report": asdict(report),
        "text": "\n".join(report.lines(f"Read from {main}.", _STEPS)) + "\n",
        "edits": [{"path": list(path), "value": value} for path, value in edits_for(conversion, site).items()],
        "profiles": {model: conversion.files[profile_file(model)] for model in sorted(models)},
    }


def _require_modest_size(source: Source) -> None:
    entities = sum(1 + len(entity.extra_entity_ids) for hub in source.hubs for entity in hub.entities)
    if entities + len(source.calls) > MAX_ENTITIES_AND_CALLS:
        raise BadInput(f"The page takes {MAX_ENTITIES_AND_CALLS} entities and calls at a time. Import the hubs singly.")


def _serial_port(hub: Hub) -> str | None:
    return str(hub.options["port"]) if hub.options["type"] == "serial" else None


def _port_questions(source: Source, site: Site) -> Iterator[dict[str, Any]]:
    """One for each serial port, even a usable one: on this machine, its name may stand for another adapter."""
    for hub in source.hubs:
        if (port := _serial_port(hub)) is not None:
            yield {"kind": "port", "name": port, "hub": hub.name, "is_usable": _is_usable(port, site)}


def _is_usable(port: str, site: Site) -> bool:
    try:
        _resolved(port, site)
    except BadInput:
        return False
    return not ((adapter := adapter_at(port)) and adapter.is_radio)


def _resolved(port: str, site: Site) -> str:
    """The name that a port is to have in the configuration. Raises BadInput if the page cannot use it."""
    if named := next((bus for bus in site.buses.values() if bus.shown_port == port), None):
        return named.port
    check_port(port)
    if bus := bus_on(site, port):
        return bus.port
    if "://" not in port and not os.path.exists(port):
        raise BadInput(f"This machine has no port {port}.")
    return stable_name(port)


def _on_ports(source: Source, ports: Mapping[str, str | None], site: Site) -> Source:
    hubs, notes = [], list(source.notes)
    for hub in source.hubs:
        if (written := _serial_port(hub)) is None:
            hubs.append(hub)
        elif (chosen := ports.get(written, written)) is None:
            text = f'was left out with its hub "{hub.name}", as you chose.'
            notes += [Note(entity.place, f'"{entity.name}" {text}') for entity in hub.entities]
        else:
            hubs.append(replace(hub, options=hub.options | {"port": _resolved(chosen, site)}))
    if not hubs:
        raise BadInput("There is nothing to add, since every hub is left out.")
    return replace(source, hubs=hubs, notes=notes)
