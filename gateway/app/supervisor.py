"""Asks Home Assistant's Supervisor for the broker and its login, which stay in memory alone."""

import asyncio
import contextlib
import http.client
import json
import logging
from http import HTTPStatus

from gateway.config.schema import MqttConfig
from gateway.errors import Failure
from gateway.runtime import in_thread

log = logging.getLogger(__name__)

TIMEOUT = 10.0
MAX_ANSWER_SIZE = 65536


class SupervisorClient:
    """A client of the Supervisor's API, which holds the last login that it was given."""

    def __init__(self, address: str, token: str) -> None:
        self.login: MqttConfig | None = None  # kept while the Supervisor is away, since the broker may still run
        self._address = address
        self._token = token
        self._last_problem: str | None = None

    async def ask(self, patience: float = TIMEOUT) -> None:
        """Updates `login`, waiting at most `patience` seconds. A failure is logged once, and keeps the old login."""
        try:
            async with asyncio.timeout(patience):
                login = await in_thread(self._fetch)
        except TimeoutError:
            self._report("the Supervisor is slow to name the broker")
        except Failure as error:
            self._report(str(error))
        else:
            if login != self.login:
                log.info("the Supervisor gave a login for the broker at %s:%s", login.host, login.port)
            self.login, self._last_problem = login, None

    def _report(self, problem: str) -> None:
        if problem != self._last_problem:
            log.warning("%s; the modules are polled meanwhile, and the app keeps asking", problem)
        self._last_problem = problem

    def _fetch(self) -> MqttConfig:
        """Makes the request, and blocks. No error quotes the answer or the request, since both hold a secret."""
        try:
            with contextlib.closing(http.client.HTTPConnection(self._address, timeout=TIMEOUT)) as connection:
                connection.request("GET", "/services/mqtt", headers={"Authorization": f"Bearer {self._token}"})
                with connection.getresponse() as response:
                    return _login_in(response.status, response.read(MAX_ANSWER_SIZE))
        except OSError as error:
            raise Failure(f"the Supervisor cannot be reached ({error.strerror or type(error).__name__})") from None
        except (http.client.HTTPException, ValueError, LookupError, TypeError, RecursionError):
            raise Failure("the Supervisor's answer about the broker cannot be used") from None


def _login_in(status: int, body: bytes) -> MqttConfig:
    if status == HTTPStatus.BAD_REQUEST:
        raise Failure("Home Assistant has no broker running (start the Mosquitto broker app, or set mqtt.host)")
    if status != HTTPStatus.OK:
        raise Failure(f"the Supervisor refuses to name the broker (HTTP status {status})")
    data = json.loads(body)["data"]
    return MqttConfig.model_validate(
        {
            "host": str(data["host"]),
            "port": str(data["port"]),
            "tls": bool(data.get("ssl")),
            "username": data.get("username") or None,
            "password": data.get("password") or None,
        }
    )
