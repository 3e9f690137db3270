"""History: a snapshot of each device, spooled until the broker has acknowledged it."""

import json
from datetime import UTC, datetime

from gateway.devices.device import Device
from gateway.mqtt.replay import Replay
from gateway.mqtt.transport.session import Session
from gateway.store.spool import Spool


def snapshot(device: Device) -> str:
    """The device's values and the time of their reading, as JSON."""
    return _as_json(_readings(device))


def snapshots(device: Device) -> tuple[str, str]:
    """Two snapshots: a whole one for the history, and one without invalid values for live charts.

    Grafana's MQTT data source fails when a number turns into null.
    """
    record = _readings(device)
    whole = _as_json(record)
    valid = {name: value for name, value in record.items() if value is not None}
    return whole, whole if len(valid) == len(record) else _as_json(valid)


def _readings(device: Device) -> dict[str, object]:
    read_at = datetime.fromtimestamp(device.readings.read_at, UTC)
    record: dict[str, object] = {"time": read_at.isoformat(timespec="milliseconds").replace("+00:00", "Z")}
    for point in device.points.values():
        if point.shows_value:
            record[point.name] = int(point.value) if isinstance(point.value, bool) else point.value
    return record


def _as_json(record: dict[str, object]) -> str:
    return json.dumps(record, separators=(",", ":"))


async def deliver(spool: Spool, session: Session) -> None:
    """Sends the spool to the broker until the session ends."""
    await Replay(spool, session).run()
