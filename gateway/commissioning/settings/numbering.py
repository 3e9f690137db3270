"""Settings whose codes have other names under another reading of the manual.

A backup must bring back the very codes, whatever was guessed when it was made and whatever is known now.
"""

from collections.abc import Mapping
from typing import NamedTuple

from gateway.commissioning.caller import Target, invoke
from gateway.commissioning.operations import Operations
from gateway.profiles.codecs import number_in
from gateway.profiles.fields import Value
from gateway.profiles.values import resolve


class Numbering(NamedTuple):
    """The raw codes of the settings that one doubt renames, and the readings of the manual that fit them."""

    codes: dict[str, int]  # in the module, by setting
    readings: list[str]  # those that give the codes the names reported, the likeliest first


async def numberings(target: Target, reported: Mapping[str, Value]) -> dict[str, Numbering]:
    """The numbering under each doubt that renames codes.

    The codes come from the registers, because the service may know more than the configuration says.
    """
    profile, found = target.setup.profile, {}
    for doubt, names in profile.renamed_by.items():
        codes = {name: await _code(target, name) for name in names if name in reported}
        fitting = [
            reading
            for reading in profile.doubts[doubt].readings
            if all(resolve(profile.under({doubt: reading}).settings[n].spec, codes[n]) == reported[n] for n in codes)
        ]
        assumed = target.setup.assumed.get(doubt)
        fitting.sort(key=lambda reading: reading != profile.doubts[doubt].default)
        found[doubt] = Numbering(codes, [assumed] if assumed and assumed in fitting else fitting)
    return found


async def _code(target: Target, name: str) -> int:
    field = target.setup.profile.settings[name]
    words = await invoke(
        target.caller,
        Operations.registers,
        device=target.setup.name,
        table=field.table,
        start=field.start,
        count=field.count,
    )
    raw = b"".join(int(word).to_bytes(2, "big") for word in words)
    return int(number_in(field, raw, target.setup.config.byte_order or target.setup.profile.spec.byte_order))
