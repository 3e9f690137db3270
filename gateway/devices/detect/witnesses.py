"""Reads the registers that show which reading of its manual a module follows."""

import contextlib
import math
import struct

from gateway.bus.errors import Refused
from gateway.bus.planner import Span
from gateway.bus.station import Lane
from gateway.devices.access.doubts import Verdict
from gateway.devices.access.module import Module
from gateway.profiles.codecs import Decoder, swap_halves, unpack
from gateway.profiles.evidence import Sample, likeliest_order
from gateway.profiles.field_spec import BYTE_ORDERS
from gateway.profiles.fields import INVALID, AnyField, Reading
from gateway.profiles.profile import BYTE_ORDER
from gateway.profiles.schema import OrderCheckSpec
from gateway.profiles.values import format_value


async def hear_witnesses(module: Module) -> None:
    """Reads the witnesses of the doubts not heard yet, those of the byte order first.

    A witness that is refused is asked again the next time.
    """
    doubts = module.doubts
    for name in [name for name in doubts.verdicts if name not in doubts.heard]:
        with contextlib.suppress(Refused):
            if name == BYTE_ORDER:
                await _hear_order(module)
            elif verdict := await _telltale_code(module, name) or await _twins(module, name):
                doubts.settle(name, verdict)
            if name != BYTE_ORDER or not module.profile.spec.byte_order_setting:
                doubts.heard.add(name)
        module.detected_order = doubts.order


def witnessing_decoder(module: Module, field: AnyField) -> Decoder:
    """A decoder for a point whose byte order is open.

    Its first telling value settles the order, and none is shown on a guess.
    """

    def decode(raw: bytes) -> Reading:
        if module.doubts.is_open(BYTE_ORDER) and any(raw) and not _settle_order(module, [(field, raw)]):
            return INVALID
        return module.decoder(field)(raw)

    return decode


async def _hear_order(module: Module) -> None:
    profile = module.profile
    if name := profile.spec.byte_order_setting:
        if name not in module.context:
            module.context |= await module.read([profile.settings[name]], Lane.SETUP)
        if (stated := module.context[name]) in BYTE_ORDERS:
            module.doubts.settle(BYTE_ORDER, Verdict(str(stated), "witness", f"its setting {name} says so"))
            module.doubts.heard.add(BYTE_ORDER)
        return
    if profile.spec.order_check and await _compare_with_integers(module, profile.spec.order_check):
        return
    samples: list[Sample] = []
    for group in profile.spec.order_witnesses:
        with contextlib.suppress(Refused):
            samples += await _sample(module, [field for template in group for field in profile.named(template)])
        if _settle_order(module, samples):
            return


async def _sample(module: Module, fields: list[AnyField]) -> list[Sample]:
    raw = await module.read_raw(fields, Lane.SETUP)
    return [(field, raw[field.name]) for field in fields]


async def _compare_with_integers(module: Module, check: OrderCheckSpec) -> bool:
    channels = module.profile.named(check.point)
    samples = await _sample(module, [*(module.profile.fields[name] for name in check.plausible), *channels])
    data = await module.fetch(Span(channels[0].table, check.integer_register, len(channels)), Lane.SETUP)
    integers = {
        point.name: None if integer == check.invalid_integer else integer
        for point, integer in zip(channels, struct.unpack(f">{len(channels)}h", data), strict=True)
    }
    return _settle_order(module, samples, integers)


def _settle_order(module: Module, samples: list[Sample], integers: dict[str, int | None] | None = None) -> bool:
    if found := likeliest_order(samples, module.setup.profile.spec.byte_order, integers):
        module.doubts.settle(BYTE_ORDER, Verdict(found[0], "witness", found[1]))
        module.detected_order = module.doubts.order
    return found is not None


async def _telltale_code(module: Module, name: str) -> Verdict | None:
    """The verdict of a code that only one reading of the manual knows, if the module holds one."""
    for answer, reading in module.profile.doubts[name].readings.items():
        for template, code in reading.proved_by.items():
            for field, raw in await _sample(module, module.profile.named(template)):
                if int.from_bytes(raw, "big") == code:
                    return Verdict(answer, "witness", f"{field.name} holds {code}, which only that reading knows")
    return None


async def _twins(module: Module, name: str) -> Verdict | None:
    """The one reading under which a double equals the float that repeats it."""
    profile, order = module.profile, module.doubts.order
    if not order:
        return None
    for double_template, float_template in profile.doubts[name].twins.items():
        for double in profile.named(double_template):
            twin = profile.fields[double.sibling(float_template)]
            raw = await module.read_raw([double, twin], Lane.SETUP)
            copy, wide = unpack("float32", raw[twin.name][:4], order), raw[double.name][-8:]
            fitting = []
            for answer in profile.doubts[name].readings:
                swapped = profile.under({name: answer}).fields[double.name].spec.swap_halves
                if math.isclose(unpack("float64", swap_halves(wide) if swapped else wide, order), copy, rel_tol=1e-3):
                    fitting.append(answer)
            if len(fitting) == 1:
                evidence = f"{double.name} then equals the float beside it, {format_value(copy)}"
                return Verdict(fitting[0], "witness", evidence)
    return None
