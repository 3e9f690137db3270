"""Decides which requests may reach the controls, and runs those that may.

1. Every route under /api but those of the login needs a session, or a request from Home Assistant's Supervisor.
2. A request that may change something is a POST of JSON, and comes from the page's own origin.
   That is the one that the Host names, or the one from which the session's password came, since a proxy hides the Host.
3. A login from another origin than the Host's needs PAGE_ORIGIN. A browser lets no other site's page send that
   header, because the gateway grants no CORS preflight.
4. Once it has been let in, it runs to its end even if its client goes away.
"""

import asyncio
import functools
import json
import logging
from http import HTTPStatus
from typing import Any, cast

from aiohttp import web

from gateway.config.schema import HttpConfig
from gateway.documents.problems import for_one_line
from gateway.editing.storage import ChangedMeanwhile
from gateway.errors import BadInput, UserError
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall
from gateway.web.controls import Controls
from gateway.web.http.client import RESPONSE_TIMEOUT, HttpClient
from gateway.web.http.features import Features
from gateway.web.http.logins import SESSION_LIFETIME, Logins, TooSoon
from gateway.web.http.password_hint import password_hint

log = logging.getLogger(__name__)

MAX_CALLS = 32  # under way at once, whether or not their clients still wait
FINISH_TIMEOUT = 3.0
MAX_LOGIN_SIZE = 4096
PAGE_ORIGIN = "X-Page-Origin"  # the page says in each request where the browser has it from


class _RefusedError(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Authentication:
    """The routes for logging in and out, and the guard around every feature's routes."""

    def __init__(self, controls: Controls, logins: Logins) -> None:
        self._ingress_peer = controls.ingress_peer
        self._controls = controls
        self._logins = logins
        self._hint: tuple[HttpConfig, asyncio.Future[str]] | None = None
        self._features = Features(controls)
        self._calls: set[asyncio.Task[Any]] = set()

    @property
    def is_open(self) -> bool:
        """Whether anybody can be let in, so that the page has controls."""
        return self._logins.has_password or self._ingress_peer is not None

    def shuts_out(self, request: web.Request) -> bool:
        """Whether to refuse the request outright. An app without a password shows others than the Supervisor /livez."""
        is_only_for_supervisor = self._ingress_peer is not None and not self._logins.has_password
        return is_only_for_supervisor and not self._is_ingress(request) and request.path != "/livez"

    def routes(self) -> list[web.RouteDef]:
        routes = [
            ("GET", "/api/session", self._session),
            ("GET", "/api/login/hint", self._password_hint),
            ("POST", "/api/login", self._log_in),
            ("POST", "/api/logout", self._log_out),
            ("GET", "/api/{rest:.*}", self._call),
            ("POST", "/api/{rest:.*}", self._call),
        ]
        return [web.route(method, path, functools.partial(_answer, work)) for method, path, work in routes]

    async def finish(self) -> None:
        await self._features.finish()
        if self._calls:
            await asyncio.wait(self._calls, timeout=FINISH_TIMEOUT)

    async def _session(self, request: web.Request) -> web.Response:
        return _json({"logged_in": self._is_let_in(request), "through_ingress": self._is_ingress(request)})

    async def _password_hint(self, request: web.Request) -> web.Response:
        """Made once for each configuration, so that a stranger cannot keep the gateway reading its file."""
        config, path = self._controls.site().config.http, self._controls.config_path
        if not self._hint or self._hint[0] is not config:
            self._hint = config, asyncio.ensure_future(in_thread(lambda: password_hint(config, path)))
        return _json({"hint": await asyncio.shield(self._hint[1])})

    async def _log_in(self, request: web.Request) -> web.Response:
        origin = request.headers.get("Origin")
        if origin is not None and not _is_from_the_page(request):
            self._require_own_origin(request)
        body = await _read_json(request, MAX_LOGIN_SIZE)
        if not isinstance(body, dict) or not isinstance(password := body.get("password"), str):
            raise BadInput('a login is {"password": TEXT}')
        if not (token := self._logins.log_in(request.remote or "", password, origin)):
            log.warning("page, from %s: wrong password", request.remote)
            raise _RefusedError(HTTPStatus.UNAUTHORIZED, "wrong password")
        log.info("page, from %s: logged in", request.remote)
        return _with_cookie(request, token, SESSION_LIFETIME)

    async def _log_out(self, request: web.Request) -> web.Response:
        self._require_own_origin(request)
        self._logins.log_out(_token(request))
        return _with_cookie(request, "", 0)

    async def _call(self, request: web.Request) -> web.Response:
        if not self._is_let_in(request):
            raise _RefusedError(HTTPStatus.UNAUTHORIZED, "log in first")
        client, body = _client(request), None
        route, names = await self._features.resolve(request)
        if route.method == "POST":
            self._require_own_origin(request)
            body = await _read_json(request, route.largest_body)
        if len(self._calls) >= MAX_CALLS:
            raise _RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, "the gateway is busy with earlier requests")
        call = ApiCall(self._who(request), names, body, client.asked_at)
        work = asyncio.ensure_future(route.handler(call))
        self._calls.add(work)
        work.add_done_callback(self._calls.discard)
        client.allow(None)
        try:
            return _json(await asyncio.shield(work))
        finally:
            client.allow(RESPONSE_TIMEOUT)

    def _is_ingress(self, request: web.Request) -> bool:
        return self._ingress_peer is not None and request.remote == self._ingress_peer

    def _is_let_in(self, request: web.Request) -> bool:
        """A browser sends the cookie to every port of a host, but the page on another port needs a login of its own."""
        if self._is_ingress(request):
            return True
        page = request.headers.get(PAGE_ORIGIN)
        return self._logins.is_logged_in(_token(request)) and (page is None or self._is_own(page, request))

    def _who(self, request: web.Request) -> str:
        if not self._is_ingress(request):
            return str(request.remote)
        user = request.headers.get("X-Remote-User-Name") or request.headers.get("X-Remote-User-Id")
        return f"Home Assistant's user {for_one_line(user)}" if user else "Home Assistant"

    def _require_own_origin(self, request: web.Request) -> None:
        """Refuses a request from another site's page."""
        origin = request.headers.get("Origin")
        if not origin or not self._is_own(origin, request):
            raise _RefusedError(HTTPStatus.FORBIDDEN, "the Origin header must name this page")

    def _is_own(self, origin: str, request: web.Request) -> bool:
        """Whether an origin is the page's. A browser says so itself in Sec-Fetch-Site, but not over plain HTTP."""
        headers = request.headers
        own = [f"http://{headers.get('Host')}", self._logins.origin_of(_token(request))]
        if self._is_ingress(request):
            host = headers.get("X-Forwarded-Host") or headers.get("Host")
            own += [f"http://{host}", f"https://{host}"]
        return origin in own or headers.get("Sec-Fetch-Site") == "same-origin"


def _is_from_the_page(request: web.Request) -> bool:
    headers = request.headers
    is_named = headers.get(PAGE_ORIGIN) == headers.get("Origin") != "null"
    return is_named and headers.get("Sec-Fetch-Site", "same-origin") == "same-origin"


async def _answer(work: Any, request: web.Request) -> web.Response:
    try:
        return cast(web.Response, await work(request))
    except _RefusedError as refusal:
        return _error(refusal.status, refusal)
    except TooSoon as refusal:
        response = _error(HTTPStatus.TOO_MANY_REQUESTS, refusal)
        response.headers["Retry-After"] = str(refusal.seconds)
        return response
    except ChangedMeanwhile as refusal:
        return _json({"ok": False, "error": str(refusal), "is_outdated": True}, HTTPStatus.CONFLICT)
    except UserError as error:
        return _error(HTTPStatus.BAD_REQUEST if isinstance(error, BadInput) else HTTPStatus.CONFLICT, error)


async def _read_json(request: web.Request, largest: int) -> object:
    if request.content_type != "application/json":
        raise _RefusedError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send the body as application/json")
    too_large = _RefusedError(
        HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the body is too large: the limit is {largest} bytes"
    )
    if (request.content_length or 0) > largest:
        raise too_large
    client, body = _client(request), bytearray()
    client.is_awaited = True
    try:
        async for piece in request.content.iter_any():
            body += piece
            if len(body) > largest:
                raise too_large
        return json.loads(body, parse_float=str, parse_constant=str)  # a number keeps every digit
    except (ValueError, RecursionError, OSError, web.RequestPayloadError):
        raise BadInput("the body is not valid JSON") from None
    finally:
        client.is_awaited = False


def _client(request: web.Request) -> HttpClient:
    if not request.transport:
        raise BadInput("the connection has closed")
    return cast(HttpClient, request.transport.get_protocol())


def _cookie_name(request: web.Request) -> str:
    """The name holds the port, because a browser shares cookies among all the gateways on one host."""
    return f"rio_session_{request.get_extra_info('sockname', ('', 0))[1]}"


def _token(request: web.Request) -> str:
    return request.cookies.get(_cookie_name(request), "")


def _with_cookie(request: web.Request, token: str, seconds: int) -> web.Response:
    """An answer that sets the session's cookie. Having no Path, it goes to /api alone, also behind a proxy."""
    secure = "; Secure" if request.headers.get("Origin", "").startswith("https:") else ""
    response = _json({"ok": True})
    response.headers["Set-Cookie"] = (
        f"{_cookie_name(request)}={token}; Max-Age={seconds}; HttpOnly; SameSite=Strict{secure}"
    )
    return response


def _json(body: object, status: int = HTTPStatus.OK) -> web.Response:
    return web.json_response(body, status=status)


def _error(status: HTTPStatus, error: Exception) -> web.Response:
    return _json({"ok": False, "error": str(error)}, status)
