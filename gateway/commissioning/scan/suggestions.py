"""Which models a device without an identity might be, going by its readings. Only ever reads, and proves nothing."""

from gateway.bus.errors import NoReply, Refused
from gateway.devices.detect.identity import Ask
from gateway.profiles.catalog import Catalog
from gateway.profiles.fields import Point
from gateway.profiles.profile import Profile
from gateway.protocol import pdu
from gateway.runtime import in_thread


async def suggest_models(ask: Ask, catalog: Catalog) -> tuple[str, ...]:
    """The models whose `typical` readings all fit. The one with the most such readings comes first."""
    profiles = await in_thread(lambda: catalog.all() + catalog.library())
    candidates = [profile for profile in profiles if profile.spec.typical and not profile.spec.identity]
    candidates.sort(key=lambda profile: -len(profile.spec.typical))
    return tuple([profile.model for profile in candidates if await _fits(ask, profile)])


async def _fits(ask: Ask, profile: Profile) -> bool:
    for name, (low, high) in profile.spec.typical.items():
        point = profile.points.get(name)
        number = await _read_number(ask, profile, point) if point else None
        if number is None or not float(low) <= number <= float(high):
            return False
    return True


async def _read_number(ask: Ask, profile: Profile, point: Point) -> float | None:
    start, count = _registers_to_read(profile, point)
    try:
        data = await ask(pdu.read(point.table, start, count))
    except (Refused, NoReply):
        return None
    first = 2 * (point.start - start)
    value = profile.decoder(point, profile.spec.byte_order)(data[first : first + 2 * point.count]).value
    return value if isinstance(value, int | float) else None


def _registers_to_read(profile: Profile, point: Point) -> tuple[int, int]:
    """The point's block if it has one, because the device may answer nothing else."""
    for block in profile.spec.blocks:
        if block.table is point.table and block.start <= point.start <= block.start + block.count - point.count:
            return block.start, block.count
    return point.start, point.count
