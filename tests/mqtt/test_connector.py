"""The connector and the fail-safe together, against a broker that is away for a while."""

import asyncio
from types import SimpleNamespace

import pytest

from gateway.config.schema import FailsafeConfig, MqttConfig
from gateway.devices.failsafe import Failsafe
from gateway.mqtt import connector
from gateway.mqtt.topics import Topics
from gateway.mqtt.transport.liveness import Liveness
from gateway.mqtt.transport.session import Disconnected, Stalled
from gateway.runtime import cancel


class Guarded:
    name, released, times_let_go = "pump", False, 0

    def __init__(self, broker_lost):
        config = SimpleNamespace(address=1, failsafe=FailsafeConfig(broker_lost=broker_lost))
        self.setup = SimpleNamespace(config=config, bus=SimpleNamespace(name="main"))

    def release(self, reason):
        self.released = bool(reason)
        self.times_let_go += self.released


def use_broker(monkeypatch, back_after, failure):
    back_at = connector.monotonic() + back_after

    class Session:
        def __init__(self, *_):
            self.liveness, self.on_checked, self._pinging = Liveness(connector.monotonic()), lambda: None, None

        async def open(self, _keepalive):
            self.liveness = Liveness(connector.monotonic())
            if connector.monotonic() < back_at:
                raise failure
            self._ping()

        def _ping(self):
            for note in (self.liveness.pinged, self.liveness.heard, self.liveness.answered):
                note(connector.monotonic())
            self.on_checked()
            self._pinging = asyncio.get_running_loop().call_later(1, self._ping)

        def close(self):
            if self._pinging:
                self._pinging.cancel()

    monkeypatch.setattr(connector, "Session", Session)


async def run(device, seconds, connections=1):
    failsafe = Failsafe({device.name: device})
    link = connector.Connector(failsafe, lambda: 2, lambda _: asyncio.Event().wait())
    for _ in range(connections):
        jobs = (failsafe.watch(), link.stay_connected(MqttConfig(), Topics("rio", "homeassistant")))
        tasks = [asyncio.create_task(job) for job in jobs]
        await asyncio.sleep(seconds)
        await cancel(*tasks)
        link.error = "stopped"


@pytest.mark.parametrize("failure", [Disconnected("refused"), Stalled("no answer")])
@pytest.mark.parametrize("broker_lost", [5, 7, 30])
@pytest.mark.parametrize(("late_by", "times_let_go"), [(-0.6, 0), (0.3, 1)])
async def test_a_module_is_let_go_only_if_the_broker_is_late(monkeypatch, failure, broker_lost, late_by, times_let_go):
    use_broker(monkeypatch, broker_lost + late_by, failure)
    await run(device := Guarded(broker_lost), broker_lost + 10)
    assert (device.times_let_go, device.released) == (times_let_go, False)


async def test_a_broker_that_cannot_be_reached_after_a_reload_is_logged_once(monkeypatch, caplog):
    use_broker(monkeypatch, 1000, Disconnected("refused"))
    await run(Guarded(None), 20, connections=2)
    assert caplog.text.count("no connection to the broker") == 2
