"""Keeps a connection to the broker, and tells the fail-safe whether commands can reach the gateway."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from time import monotonic

from gateway.backoff import Backoff
from gateway.config.schema import MqttConfig
from gateway.devices.failsafe import Failsafe
from gateway.mqtt.topics import Topics
from gateway.mqtt.transport.liveness import LONG_SETTLE, STALL
from gateway.mqtt.transport.session import Disconnected, Experience, Session, Stalled, VersionRefused, broker_address
from gateway.mqtt.transport.stability import STABLE_AFTER, StabilityCheck

log = logging.getLogger(__name__)

NOT_CONNECTED_YET = "not connected yet"
FIRST_RETRY, MAX_RETRY = 0.25, 4.0  # seconds between attempts to connect
URGENT_RETRY = 0.5  # while a fail-safe counts down, so that a broker which is back in time is found in time


class Connector:
    """Opens one session after another, with a back-off between them, and hands each to `serve`."""

    def __init__(
        self, failsafe: Failsafe, keepalive: Callable[[], int], serve: Callable[[Session], Awaitable[None]]
    ) -> None:
        self.error: str | None = NOT_CONNECTED_YET
        self.connections = 0
        self.experience = Experience()
        self._failsafe = failsafe
        self._keepalive = keepalive
        self._serve = serve
        self._stability = StabilityCheck()

    async def stay_connected(self, config: MqttConfig, topics: Topics) -> None:
        """Connects and reconnects until it is cancelled. It falls back to MQTT 3.1.1 if the broker refuses MQTT 5."""
        where = "{}:{}".format(*broker_address(config))
        pause, version5, stalled = FIRST_RETRY, config.protocol == "auto", False
        self.error = NOT_CONNECTED_YET  # so that the first failure with new settings is logged
        self.experience = Experience()
        while True:
            session, began, was_open = Session(config, topics, version5, self.experience), monotonic(), False
            try:
                await session.open(self._keepalive())
                was_open = True
                await self._use(session, where, follows_stall=stalled or monotonic() - began > STALL)
            except Disconnected as error:
                if not was_open:
                    self.experience.hangups.outage()
                if isinstance(error, VersionRefused) and version5:
                    version5 = False
                    continue
                if self.error not in (str(error), "stopped"):
                    log.warning("no connection to the broker at %s: %s; trying again", where, error)
                if self.error is None and monotonic() - began > STABLE_AFTER:
                    pause = FIRST_RETRY
                self.error, liveness = str(error), session.liveness
                stalled = isinstance(error, Stalled) or liveness.is_settling or liveness.is_silent(monotonic())
            finally:
                session.close()
            await asyncio.sleep(min(pause, URGENT_RETRY) if self._failsafe.is_waiting_for_broker else pause)
            pause = Backoff(FIRST_RETRY, MAX_RETRY).after(pause)

    async def _use(self, session: Session, where: str, follows_stall: bool) -> None:
        """Serves an open session until it ends, and keeps the fail-safe informed meanwhile."""
        session.on_checked = lambda: self._tell_failsafe(session)
        self._tell_failsafe(session)
        try:
            if follows_stall:  # the broker still passes on old commands; they must find no subscription
                await asyncio.sleep(LONG_SETTLE)
            log.info("connected to the broker at %s", where)
            self.error = None
            self.connections += 1
            await self._serve(session)
        except Disconnected:
            if self.error != "stopped":
                self._stability.dropped(session.liveness)
            raise
        finally:
            session.on_checked = lambda: None
            self._failsafe.broker_changed(connected=False, heard_at=session.liveness.heard_at)

    def _tell_failsafe(self, session: Session) -> None:
        liveness, now = session.liveness, monotonic()
        session.keepalive = self._keepalive()  # a reload may have changed it
        self._failsafe.broker_changed(
            self._stability.is_proved(liveness, now), liveness.heard_at, self._stability.is_promising(liveness, now)
        )
