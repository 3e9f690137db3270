"""Turns a client's read into requests that its module takes. No I/O."""

from gateway.bus.planner import Span
from gateway.devices.access.dialects import blocks_of
from gateway.devices.client_reads import registers_of, requests_for, values_in
from gateway.modbus_server.frames import DeniedError
from gateway.profiles.profile import Profile
from gateway.protocol.pdu import ExceptionCode


class UnlistedError(DeniedError):
    """A read of a register that the profile lacks, which `bridge_unlisted` would let through."""


def plan_read(profile: Profile, wanted: Span, unlisted_too: bool) -> list[Span]:
    """The requests that cover what a client wants. Raises DeniedError if some of it may not be read."""
    values, others = values_in(profile, wanted)
    if write_only := registers_of([wanted]) - registers_of(values | others):
        single = Span(wanted.table, min(write_only), 1)
        raise DeniedError(ExceptionCode.ILLEGAL_ADDRESS, f"{profile.model} does not list {single} as readable")
    blocks = blocks_of(profile)
    for single in () if unlisted_too else sorted(others):
        if single.start not in profile.bridgeable[single.table] and not any(block.covers(single) for block in blocks):
            raise UnlistedError(ExceptionCode.ILLEGAL_ADDRESS, f"{profile.model} does not list {single}")
    return requests_for(profile, values | others)
