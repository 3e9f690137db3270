"""Changes a module's settings: only what differs, each verified, saved once, and locked again."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager
from typing import Literal, NamedTuple

from gateway.bus.errors import BusError, Refused
from gateway.bus.station import Lane
from gateway.devices.access.module import Module
from gateway.devices.access.readback import NotTaken, write_verified
from gateway.devices.detect.decode_settings import MIN_WATCHDOG
from gateway.devices.provisioning import flash_save
from gateway.devices.provisioning.rules import fixed_by, fixed_when
from gateway.errors import BadInput, Failure
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.values import format_value, parse_value

_LANE = Lane.SETUP
_BYTE_ORDER_RANK = 1  # after it, wide values would be written in the wrong order
_KIND_RANKS = {"line": 2, "master": 3}  # after these the module may no longer answer

Saving = Literal["never", "if_changed", "always"]


class Change(NamedTuple):
    """One setting's value before and after a write."""

    name: str
    before: Value
    after: Value

    def __str__(self) -> str:
        return f"{self.name}: {format_value(self.before)} -> {format_value(self.after)}"


class _Progress:
    """How far one change of settings has come."""

    def __init__(self) -> None:
        self.step = "unlocking the settings"
        self.written: list[Change] = []
        self.attempted: Change | None = None
        self.hidden: set[str] = set()  # written, but the module does not show them yet

    def __str__(self) -> str:
        perhaps = [f"perhaps {self.attempted}"] if self.attempted else []
        return "; ".join([*map(str, self.written), *perhaps]) or "nothing"


@contextlib.asynccontextmanager
async def _held(lock: asyncio.Lock) -> AsyncIterator[Callable[[], None]]:
    """Gives a function that lets go of the lock early."""
    with contextlib.ExitStack() as stack:
        await lock.acquire()
        stack.callback(lock.release)
        yield stack.close


class SettingsWriter:
    """Writes, verifies and saves one module's settings."""

    def __init__(self, module: Module) -> None:
        self.saves_sent = 0  # that the module has, or may have, carried out
        self._module = module
        self._lock = module.write_lock

    @property
    def owes_lock(self) -> bool:
        return self._lock.owed

    async def differences(self, wanted: dict[str, Value], resave: bool = False) -> list[Change]:
        """The changes that `wanted` needs, in the order to write them: the profile's, with the risky kinds last.

        A setting that is right now is included if the module may change it along with another. With `resave`, so is one
        that a save must not miss.
        """
        profile = self._module.profile
        fields = [field for name, field in profile.settings.items() if name in wanted]
        order = profile.spec.byte_order_setting
        fields.sort(key=lambda field: _BYTE_ORDER_RANK if field.name == order else _KIND_RANKS.get(field.kind, 0))
        present = await self._module.read([field for field in fields if field.kind != "action"], _LANE)
        changes = [Change(field.name, present.get(field.name), wanted[field.name]) for field in fields]
        differing = {change.name for change in changes if change.before != change.after}
        if resave and not differing and profile.spec.settings_wait_for_save:
            return changes  # other values may be waiting unseen in their place
        needed = differing | {field.name for field in fields if differing.intersection(fixed_by(field))}
        if resave and profile.spec.save_line:  # a line that is stored, but not yet in force
            here = flash_save.place_of_module(self._module)
            needed |= {name for name in here if name in wanted and format_value(wanted[name]) != here[name]}
        return [change for change in changes if change.name in needed]

    async def apply(
        self,
        changes: list[Change],
        save: bool = True,
        each_step: asyncio.Lock | None = None,
        while_writing: AbstractAsyncContextManager[None] | None = None,
    ) -> list[Change]:
        """Writes and saves the changes, and returns those that have changed something.

        A failure before the save saves nothing, and its message lists what was written. `each_step` is held for each
        write and for the save, and `while_writing` around all the writes.
        """
        each_step = each_step or asyncio.Lock()
        profile, progress = self._module.profile, _Progress()
        await self._check_line({change.name: change.after for change in changes})
        saves_before = self.saves_sent
        try:
            async with self._lock.opened(_LANE):
                async with while_writing or contextlib.nullcontext():
                    await self._write_all(changes, progress, each_step)
                stored = any(profile.settings[change.name].kind != "action" for change in progress.written)
                if save and (stored or not changes):
                    await self._save(progress, each_step)
        except Failure as error:
            if self.saves_sent > saves_before:
                raise error.reworded(f"{error}. Written: {progress}") from error
            fate = (
                "Written, and waiting for a save" if profile.spec.settings_wait_for_save else "Changed until power-off"
            )
            raise Failure(f"{progress.step} failed: {error}. Nothing was saved. {fate}: {progress}") from error
        if self.owes_lock and self.saves_sent > saves_before:
            raise flash_save.SavedWithFault(
                "the settings were written and saved, but the module could not be locked again"
            )
        if self.owes_lock:
            raise Failure("the settings were written, but the module could not be locked again")
        return [change for change in progress.written if change.before != change.after]

    async def lock(self) -> None:
        await self._lock.close(_LANE)

    async def _write_all(self, changes: list[Change], progress: _Progress, each_step: asyncio.Lock) -> None:
        module = self._module
        watchdog = module.station.watchdog
        changes_watchdog = any(change.name in module.profile.safe_mode_settings for change in changes)
        if changes_watchdog:
            module.bus.set_watchdog(module.station, MIN_WATCHDOG)  # until all of it is written
        for change in changes:
            progress.step, progress.attempted = f"writing {change.name}", change
            async with _held(each_step) as make_way:
                if await self._write(change, progress, make_way):
                    progress.written.append(change)
            progress.attempted = None
        if changes_watchdog and (rules := module.profile.spec.safe_mode):
            # A needlessly short watchdog would cut the wait for the save's reply.
            timeout = (module.context | {change.name: change.after for change in changes}).get(rules.timeout_setting)
            if isinstance(timeout, int | float):
                module.bus.set_watchdog(module.station, max(MIN_WATCHDOG, min(timeout, watchdog or timeout)))

    async def _write(self, change: Change, progress: _Progress, make_way: Callable[[], None]) -> bool:
        """Writes one setting. Returns False if the module sets the value itself."""
        module = self._module
        field, value = module.profile.settings[change.name], change.after
        if field.kind == "action":
            await module.write(field, value, _LANE, once=True)
        elif module.profile.spec.settings_wait_for_save:
            await module.write(field, value, _LANE)
            if field.spec.readable and await module.read_one(field, _LANE) != value:
                progress.hidden.add(field.name)
        elif fixed_when(field):
            return await self._write_unless_fixed(field, value, progress, make_way)
        else:
            await write_verified(module, field, value, _LANE, on_written=make_way, before=change.before)
        return True

    async def _write_unless_fixed(
        self, field: AnyField, value: Value, progress: _Progress, make_way: Callable[[], None]
    ) -> bool:
        module, deciding = self._module, fixed_by(field)
        if any(change.name in deciding for change in progress.written) and await module.read_one(field, _LANE) == value:
            return True  # the module has just set it to that

        async def is_fixed() -> bool:
            present = await module.read([module.profile.settings[name] for name in deciding], _LANE)
            return module.profile.meets(fixed_when(field), present, field)

        try:
            await write_verified(module, field, value, _LANE, on_written=make_way, is_final=is_fixed)
        except (NotTaken, Refused):
            if not await is_fixed():
                raise
            return False
        return True

    async def _save(self, progress: _Progress, each_step: asyncio.Lock) -> None:
        written = {change.name: change.after for change in progress.written}
        if progress.hidden:
            progress.step = "clearing unsaved settings"
            await self._overwrite_unseen(set(written), each_step)
        progress.step = "saving"
        async with each_step:
            self.saves_sent += 1
            try:
                await flash_save.save(self._module, written, progress.hidden)
            except BusError:
                self.saves_sent -= 1
                raise

    async def _overwrite_unseen(self, but: set[str], each_step: asyncio.Lock) -> None:
        """Writes every other setting again with the value in force.

        This module hides unsaved values, so the save could put in force some that an earlier write left behind.
        """
        module = self._module
        for name, field in module.profile.settings.items():
            if name not in but and field.spec.writable and field.spec.readable and field.kind != "action":
                async with each_step:
                    in_force = await module.read_one(field, _LANE)
                    with contextlib.suppress(ValueError):  # a value outside its range cannot be written
                        await module.write(field, parse_value(field.spec, format_value(in_force)), _LANE)

    async def _check_line(self, wanted: dict[str, Value]) -> None:
        profile, pair = self._module.profile, ("parity", "stop_bits")
        if profile.spec.line.parity_excludes_two_stop_bits and any(name in wanted for name in pair):
            line = await self._module.read([profile.settings[name] for name in pair], _LANE) | wanted
            if line["parity"] != "none" and line["stop_bits"] == "2":
                raise BadInput(f"{profile.model} cannot use parity with two stop bits; nothing was written")
