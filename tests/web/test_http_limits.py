"""The limits on clients, sizes and time, on a real socket."""

import asyncio
import contextlib
from types import SimpleNamespace

import pytest

from gateway.config.schema import HttpConfig
from gateway.web import public_routes
from gateway.web.api import FEATURES
from gateway.web.http import client, server
from gateway.web.http.application import MAX_HEAD_SIZE
from gateway.web.overview import Overview
from tests.support.broker import unused_port

LIVEZ = b"GET /livez HTTP/1.1\r\nHost: x\r\n"
LOGIN = b"POST /api/login HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n"
CONTROLS = SimpleNamespace(ingress_peer=None, config_path=None, load=None)


@contextlib.asynccontextmanager
async def serving():
    """Yields a function that connects, sends its bytes, and returns the reader and the writer."""
    web, port, writers = server.WebServer(Overview({}, {}, None, None), CONTROLS), unused_port(), []
    await web.listen(HttpConfig.model_validate({"port": port, "password": "a long password"}))

    async def send(data):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writers.append(writer)
        writer.write(data)
        return reader, writer

    try:
        async with asyncio.timeout(30):
            yield send
    finally:
        for writer in writers:
            writer.transport.abort()
        web.close()
        await web.finish()
        await asyncio.sleep(0.01)


async def rest_of(reader):
    """What arrives until the server ends the connection."""
    received = b""
    with contextlib.suppress(ConnectionError):
        while piece := await reader.read(65_536):
            received += piece
    return received


def answer_to(request, half_close=False):
    async def ask():
        async with serving() as send:
            reader, writer = await send(request)
            if half_close:
                writer.write_eof()
            return await rest_of(reader)

    return asyncio.run(ask())


@pytest.fixture
def short_deadlines(monkeypatch):
    monkeypatch.setattr(client, "REQUEST_TIMEOUT", 0.3)
    monkeypatch.setattr(client, "RESPONSE_TIMEOUT", 0.3)


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        (LIVEZ + b"Cookie: " + b"x" * 30_000 + b"\r\n\r\n", b"200"),
        (LIVEZ + (b"A: " + b"x" * 20_000 + b"\r\n") * 2 + b"\r\n", b"431"),
        (LOGIN + b"Content-Length: 2000000\r\n\r\n" + b"x" * 2_000_000, b"413"),
        (LOGIN + b"Transfer-Encoding: chunked\r\n\r\n" + (b"1000\r\n" + b"x" * 4096 + b"\r\n") * 200, b"413"),
        ((LIVEZ + b"\r\n") * 100, b"200"),
    ],
    ids=["many cookies", "large head", "large body", "large chunked body", "pipelined"],
)
def test_a_connection_gets_one_answer(request_, status):
    answer = answer_to(request_)
    assert answer.split()[1] == status and answer.count(b"HTTP/1.") == 1


@pytest.mark.parametrize(
    "request_",
    [
        b"GET /livez HTTP/1.0\n\n",
        b"GET /livez HTTP/1.0\r\n\n",
        b"HEAD /livez HTTP/1.1\nHost: x\n\n",
    ],
)
def test_a_check_written_for_netcat_may_end_its_lines_without_cr(request_):
    assert answer_to(request_).split()[1] == b"200"


def test_a_line_end_may_arrive_in_two_pieces():
    async def ask():
        async with serving() as send:
            reader, writer = await send(LIVEZ + b"\r")
            await asyncio.sleep(0.05)
            writer.write(b"\n")
            return await rest_of(reader)

    assert asyncio.run(ask()).endswith(b"ok\n")


def test_the_line_ends_in_a_body_stay_as_they_are():
    body = b'{\n"password": "a long password"\n}'
    assert answer_to(LOGIN + b"Content-Length: %d\r\n\r\n" % len(body) + body).split()[1] == b"200"


def test_a_client_may_close_its_side_once_it_has_asked():
    assert answer_to(LIVEZ + b"\r\n", half_close=True).endswith(b"ok\n")


@pytest.mark.parametrize(
    "request_",
    [b"", LIVEZ, LOGIN + b"Content-Length: 9\r\n\r\n{", LIVEZ + (b"A: " + b"x" * 30_000 + b"\r\n") * 50 + b"\r\n"],
    ids=["silent", "half a head", "half a body", "huge head"],
)
def test_a_request_that_does_not_end_within_the_limits_is_dropped(short_deadlines, request_):
    assert answer_to(request_) == b""


def test_the_largest_request_of_every_route_fits_the_connections_limit():
    largest = max(route.largest_body for feature in FEATURES for route in feature(CONTROLS).routes())
    assert MAX_HEAD_SIZE + largest < client.MAX_REQUEST_SIZE


def test_a_client_that_never_reads_holds_its_place_only_until_the_deadline(monkeypatch):
    size = 20_000_000  # more than the kernel's buffers take
    monkeypatch.setattr(server, "MAX_CLIENTS", 1)
    monkeypatch.setattr(client, "RESPONSE_TIMEOUT", 1.5)
    monkeypatch.setattr(public_routes.status, "render", lambda *_: [bytes(size)])

    async def scenario():
        async with serving() as send:

            async def health():
                return await rest_of((await send(LIVEZ + b"\r\n"))[0])

            reader, _ = await send(b"GET /status.json HTTP/1.1\r\nHost: x\r\n\r\n")
            await reader.readline()
            assert await health() == b""
            while not await health():  # noqa: ASYNC110
                await asyncio.sleep(0.1)
            assert len(await rest_of(reader)) < size

    asyncio.run(scenario())
