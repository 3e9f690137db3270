"""The operations of the control socket, on which a command and a service of different releases must agree."""

import asyncio
import contextlib
import inspect
import json

import pytest

from gateway.commissioning.caller import invoke
from gateway.commissioning.operations import Operations
from gateway.control import SOCKET_NAME, ControlClient
from gateway.control_surface import ControlSurface
from gateway.doctor.operations import Diagnostics
from gateway.errors import BadInput, Failure

RELEASED = {
    Operations: {
        "holds": "port",
        "describe": "device",
        "open_doubts": "device",
        "read": "device names at",
        "write": "device values save at putting_back",
        "registers": "device table start count",
        "identify": "port at timeout afresh",
        "spare_wait": "port seconds",
    },
    Diagnostics: {
        "examine_port": "port devices",
        "examine_module": "device with_registers",
        "exercise_plan": "device",
        "start_exercise": "device",
        "await_exercise": "",
        "stop_exercise": "",
    },
}


@pytest.fixture
def surface():
    return ControlSurface(Operations({}, {}, None, None))


@pytest.mark.parametrize(("owner", "name"), [(owner, name) for owner, names in RELEASED.items() for name in names])
async def test_a_released_operation_is_offered_with_its_parameters(surface, owner, name):
    assert list(inspect.signature(getattr(owner, name)).parameters) == ["self", *RELEASED[owner][name].split()]
    with pytest.raises(TypeError):  # and not BadInput, as for an unknown operation
        await surface.call(name, no_such_argument=1)


@pytest.mark.parametrize("name", ["device", "reach", "end_exercise", "call", "__init__"])
async def test_any_other_method_is_refused(surface, name):
    with pytest.raises(BadInput, match="does not know the operation"):
        await surface.call(name)


async def test_only_the_control_of_an_exercise_gets_past_the_lock(surface):
    async with surface.commissioning.lock:
        waiting = asyncio.create_task(invoke(surface, Operations.describe, "pumps"))
        await asyncio.sleep(0)
        with pytest.raises(Failure, match="no exercise has been started"):
            await invoke(surface, Diagnostics.await_exercise)
        assert not waiting.done()
    assert await waiting is None


def test_a_request_names_the_arguments_that_were_given_and_no_others(tmp_path):
    requests = []

    async def answer(reader, writer):
        requests.append(json.loads(await reader.readline()))
        writer.write(b'{"result": {"do1": true}}\n')
        writer.close()

    async def ask():
        async with await asyncio.start_unix_server(answer, tmp_path / SOCKET_NAME):
            with contextlib.closing(await ControlClient.connect(tmp_path)) as client:
                return await invoke(client, Operations.read, "pumps", names=["do1"])

    assert asyncio.run(ask()) == {"do1": True}
    assert requests == [{"operation": "read", "arguments": {"device": "pumps", "names": ["do1"]}}]
