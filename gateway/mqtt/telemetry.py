"""History: a snapshot of each device, spooled until the broker has acknowledged it."""

import asyncio
import json
from datetime import UTC, datetime

from gateway.devices.device import Device
from gateway.mqtt.session import Message, Session
from gateway.store.spool import Spool

WINDOW = 16  # unconfirmed messages; brokers commonly allow 20
REPLAY_PAUSE = 0.005  # between windows, which leaves most of the time to live values and commands


def snapshot(device: Device) -> str:
    read_at = datetime.fromtimestamp(device.readings.read_at, UTC)
    record: dict[str, object] = {"time": read_at.isoformat(timespec="milliseconds").replace("+00:00", "Z")}
    for point in device.points.values():
        if point.shows_value:
            record[point.name] = int(point.value) if isinstance(point.value, bool) else point.value
    return json.dumps(record, separators=(",", ":"))


async def deliver(spool: Spool, session: Session) -> None:
    while True:
        entries = await spool.oldest(WINDOW)
        await session.publish_confirmed([Message(entry.topic, entry.payload) for entry in entries])
        spool.acknowledge(entries[-1])
        if len(entries) == WINDOW:
            await asyncio.sleep(REPLAY_PAUSE)
