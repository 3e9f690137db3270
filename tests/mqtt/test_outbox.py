"""The order in which the outbox publishes."""

import asyncio
import random
from types import SimpleNamespace

from gateway.mqtt.outbox import Outbox

DEVICES, POINTS = "abc", range(20)


async def test_no_online_vouches_for_what_an_earlier_run_left():
    for seed in range(100):
        await connect_while_devices_come_and_go(random.Random(seed))


async def connect_while_devices_come_and_go(chance):
    retained = {"status": "offline"} | dict.fromkeys(DEVICES, "online")
    retained |= {f"{device}/{point}": "old" for device in DEVICES for point in POINTS}

    def publish(batch):
        for topic, payload, _ in batch:
            retained[topic] = payload
            current = [device for device in DEVICES if retained["status"] == retained[device] == "online"]
            assert "old" not in [retained[f"{device}/{point}"] for device in current for point in POINTS]

    outbox, session, wanted = Outbox(), SimpleNamespace(congested=True, publish=publish), {}
    outbox.use(session)

    def change(device):
        wanted[device] = chance.choice(["online", "offline"])
        if wanted[device] == "offline":
            outbox.withdraw(device, "offline")
        else:
            for point in POINTS:
                outbox.put_state(f"{device}/{point}", "new")
            outbox.put_state_last(device, "online")

    for device in DEVICES:
        change(device)
    outbox.put_state_last("status", "online")
    for _ in range(10):
        change(chance.choice(DEVICES))
        session.congested = chance.random() < 0.7
        session.on_drained()
        await asyncio.sleep(0)
    session.congested = False
    session.on_drained()
    await asyncio.sleep(1)
    assert retained.items() >= (wanted | {"status": "online"}).items()
