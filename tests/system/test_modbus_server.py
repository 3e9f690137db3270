"""Other implementations as clients, on real sockets."""

import asyncio
import socket

from pymodbus.client import AsyncModbusTcpClient

from gateway.config.schema import ModbusServerConfig
from gateway.modbus_server import server
from gateway.modbus_server.frames import Frame
from gateway.protocol.rtu import seal
from tests.support.cabinet import MINI, Cabinet
from tests.support.tools import needs

IDENTITY = bytes.fromhex("0319000001")


def serve(scenario):
    async def run():
        cabinet = Cabinet()
        cabinet.add("io", MINI).set("do1_mode", "bus")
        async with cabinet:
            await cabinet.online()
            shared = server.ModbusServer(cabinet.devices)
            with socket.create_server(("127.0.0.1", 0)) as occupant:
                port = occupant.getsockname()[1]
                await shared.configure(ModbusServerConfig(port=port))  # taken, which stops nothing
            await shared.configure(ModbusServerConfig(port=port))
            try:
                await asyncio.wait_for(scenario(shared, port), 20)
            finally:
                shared.close()
                await shared.finish()

    asyncio.run(run())


def test_pymodbus_reads_and_may_write_after_a_reload():
    async def scenario(shared, port):
        async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
            assert (await client.read_holding_registers(6400)).registers == [900]
            assert (await client.write_register(8960, 1)).exception_code == 1
            await shared.configure(ModbusServerConfig(port=port, writes=True))
            assert not (await client.write_register(8960, 1)).isError()
            assert (await client.read_holding_registers(8960)).registers == [1]

    serve(scenario)


@needs("mbpoll")
def test_mbpoll_reads():
    async def scenario(_, port):
        arguments = f"-1 -0 -p {port} -a 1 -r 6400 127.0.0.1".split()
        process = await asyncio.create_subprocess_exec("mbpoll", *arguments, stdout=asyncio.subprocess.PIPE)
        assert (await process.communicate())[0].split()[-2:] == [b"[6400]:", b"900"]

    serve(scenario)


def test_pipelined_requests_keep_their_order_and_an_idle_connection_ends(monkeypatch):
    monkeypatch.setattr(server, "IDLE_TIMEOUT", 0.5)

    async def scenario(_, port):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        frames = [Frame(number, 1, IDENTITY) for number in range(5)]
        writer.write(b"".join(frame.reply(IDENTITY) for frame in frames) + b"\0")
        assert await reader.read() == b"".join(frame.reply(bytes.fromhex("03020384")) for frame in frames)
        writer.close()

    serve(scenario)


def test_a_full_server_closes_the_longest_unused_connection_and_names_an_rtu_client_once(monkeypatch, caplog):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 2)

    async def is_served(link, request=None):
        link[1].write(request or Frame(1, 1, IDENTITY).reply(IDENTITY))
        return bool(await link[0].read(100))

    async def scenario(_, port):
        links = [await asyncio.open_connection("127.0.0.1", port) for _ in range(2)]
        assert await is_served(links[1]) and await is_served(links[0])
        links.append(await asyncio.open_connection("127.0.0.1", port))
        assert await links[1][0].read() == b""
        assert await is_served(links[2]) and await is_served(links[0])
        for _ in range(2):
            links.append(await asyncio.open_connection("127.0.0.1", port))
            assert not await is_served(links[-1], seal(b"\1" + IDENTITY))
        for _, writer in links:
            writer.close()

    serve(scenario)
    assert caplog.text.count("127.0.0.1 sends Modbus RTU frames") == 1
