"""A simulated module by itself, and raw Modbus requests to it."""

import struct

from gateway.profiles.catalog import built_in
from gateway.simulator.segment import simulate


def module(model, **readings):
    return simulate(built_in(model), 1, readings=readings)


def read(target, register, count=1):
    reply = target.serve(struct.pack(">BHH", 3, register, count))
    return f"exception {reply[1]}" if reply[0] & 0x80 else list(struct.unpack(f">{count}H", reply[2:]))


def write(target, register, word):
    reply = target.serve(struct.pack(">BHH", 6, register, word))
    return f"exception {reply[1]}" if reply[0] & 0x80 else "ok"
