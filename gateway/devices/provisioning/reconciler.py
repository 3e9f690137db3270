"""Changes a live module's settings: when the user asks, and to keep the configuration's `settings` in it."""

import asyncio
import contextlib
import logging
import math
from collections.abc import AsyncIterator
from time import monotonic

from gateway.backoff import Backoff
from gateway.bus.station import Lane
from gateway.devices.lifecycle import State, Transition
from gateway.devices.provisioning.flash_save import SavedButNotTaken, SaveUnconfirmed
from gateway.devices.provisioning.rules import check_calibration, defining, fixed_by, fixed_when
from gateway.devices.provisioning.writer import Change, Saving, SettingsWriter
from gateway.devices.session import DeviceSession
from gateway.errors import BadInput, Failure
from gateway.profiles.fields import Value

log = logging.getLogger(__name__)

FIRST_RETRY, MAX_RETRY = 3.0, 3600.0
_RETRY_PAUSES = Backoff(FIRST_RETRY, MAX_RETRY, factor=4)
# How often the same changes are saved without lasting. A second save follows only if the first was seen to be lost.
MAX_SAVES_IN_VAIN = 2


class Reconciler:
    """Brings a module's settings to the wanted values, without upsetting its polls and commands."""

    def __init__(self, contact: DeviceSession) -> None:
        self.writer = SettingsWriter(contact.module)
        self.configuring = asyncio.Lock()  # held for a whole change of settings, and taken before `busy`
        self.error: str | None = None  # why the configuration's settings may not be in force
        self._session = contact
        self._overrides = contact.overrides
        self._owes_save = False
        self._unsaved: set[str] = set()  # the settings that the owed save is for
        self._in_vain: list[list[Change]] = []  # what was saved since the last save that is known to have worked
        self._retry = FIRST_RETRY
        self._due = math.inf
        self._written_blind: set[Change] = set()  # write-only settings that the module has had since it was last absent
        self._saved_blind: set[Change] = set()
        contact.life.on_transition.subscribe(self._follow)

    async def change(self, wanted: dict[str, Value], save: Saving, putting_back: bool = False) -> list[Change]:
        """Writes those of the wanted settings that differ, and returns the changes.

        With `putting_back` the values are the module's own earlier ones, which no calibration window binds.
        """
        session = self._session
        async with self.configuring:
            session.require_online()
            await session.verify_identity(Lane.SETUP)
            async with session.busy:
                await session.confirm_decoding((session.module.profile.settings[name] for name in wanted), Lane.SETUP)
            changes = await self.writer.differences(wanted, resave=save == "always")
            for change in changes:  # a refusal must come before the first write
                session.module.doubts.before_write(session.module.profile.settings[change.name])
            session.module.doubts.mention(wanted)  # a setting may only seem to be right already
            if not putting_back:
                self._check_calibration(changes)
            if changes or save == "always":
                changes = await self.apply(changes, save != "never")
            self._overrides.forget(wanted)
            if self.error:  # this may have been the cure
                self._due = monotonic()
            return changes

    async def apply(self, changes: list[Change], save: bool = True) -> list[Change]:
        """Writes these changes, and learns the module afresh.

        Polls and commands go on between the writes, unless a change would make the gateway misread the module.
        """
        session, profile = self._session, self._session.module.profile
        if not any(map(self._upsets_decoding, changes)):
            try:
                return await self.writer.apply(changes, save, each_step=session.busy)
            finally:
                async with session.busy:
                    await session.learn_again()  # a module may change one setting along with another
        may_leave = any(profile.settings[change.name].kind in ("line", "master") for change in changes)
        async with session.busy:
            if may_leave or profile.spec.settings_wait_for_save:
                async with self._relearning():
                    return await self.writer.apply(changes, save)
            # The polls are back before the save, so that a slow one does not take the device offline.
            return await self.writer.apply(changes, save, while_writing=self._relearning())

    def _check_calibration(self, changes: list[Change]) -> None:
        check_calibration(self._session.module.profile, {change.name: change.after for change in changes})

    @contextlib.asynccontextmanager
    async def _relearning(self) -> AsyncIterator[None]:
        async with self._session.polls_paused():
            try:
                yield
            finally:
                await self._session.learn_again()

    async def keep_settings(self) -> None:
        """Puts the configuration's `settings` in force.

        A failure here is reported and tried again later, and does not keep the module offline. Meanwhile a value
        is withheld if the module is not seen to hold a configured setting that decides what it means.
        """
        await self._write_settings()
        readings, withheld = self._session.readings, set()
        wanted = self._session.module.profile.resolved(self._overrides.still_wanted) if self.error else {}
        is_new = self._session.life.state is State.SETTING_UP  # or else what has been seen to be right still is
        for name, settings in defining(self._session.module.profile, wanted).items():
            point = readings.points[name]
            if (is_new or point in readings.withheld) and not await self._holds({key: wanted[key] for key in settings}):
                withheld.add(point)
        readings.withhold(withheld)

    async def _holds(self, wanted: dict[str, Value]) -> bool:
        """Whether these settings are seen to be in force. Those that the module sets itself count as held."""
        module = self._session.module
        profile = module.profile
        if profile.spec.settings_wait_for_save and self._owes_save and self._unsaved & wanted.keys():
            return False
        fields = [field for name in wanted if (field := profile.settings[name]).spec.readable]
        deciding = [profile.settings[name] for field in fields for name in fixed_by(field)]
        try:
            held = await module.read(list({field.name: field for field in fields + deciding}.values()), Lane.SETUP)
        except Failure:
            if module.station.lost or module.station.closed:
                raise
            self._due = min(self._due, monotonic() + self._retry)
            return False
        return all(held[f.name] == wanted[f.name] or profile.meets(fixed_when(f), held, f) for f in fields)

    async def _write_settings(self) -> None:
        module = self._session.module
        name, station = self._session.name, module.station
        try:
            changes = await self.writer.differences(module.profile.resolved(self._overrides.still_wanted))
            self._check_calibration(changes)
            blind = [change for change in changes if not module.profile.settings[change.name].spec.readable]
            await self._keep_write_only([change for change in blind if change not in self._written_blind])
            changes = [change for change in changes if change not in blind]
            self.error = await self._keep(changes) if changes or self._owes_save else None
            self._retry, self._due = FIRST_RETRY, math.inf
        except (SaveUnconfirmed, SavedButNotTaken) as error:
            log.error("%s: %s", name, error)
            self.error = str(error)
            self._due = monotonic() + FIRST_RETRY  # to see whether they show
        except (Failure, BadInput) as error:
            if station.lost or station.closed:
                raise
            log.error("%s: its settings could not be applied: %s", name, error)
            self.error = str(error)
            self._due = monotonic() + self._retry
            self._retry = _RETRY_PAUSES.after(self._retry)

    async def _keep_write_only(self, changes: list[Change]) -> None:
        """Writes settings that cannot be read.

        They are written each time the module is set up, so they need a save only where nothing takes effect without
        one.
        """
        if self._session.module.profile.spec.settings_wait_for_save:
            changes, save = [change for change in changes if change not in self._saved_blind], True
        else:
            save = False
        if not changes:
            return
        saves_before = self.writer.saves_sent
        try:
            await self.apply(changes, save)
        finally:
            if self.writer.saves_sent > saves_before:
                self._saved_blind.update(changes)
        self._written_blind.update(changes)

    def _follow(self, move: Transition) -> None:
        if move.after in (State.SEEKING, State.RELEASED):
            self._written_blind.clear()

    async def _keep(self, changes: list[Change]) -> str | None:
        """Writes and saves the changes, or returns why they are not saved again."""
        name, saves_before = self._session.name, self.writer.saves_sent
        if self._in_vain.count(changes) >= MAX_SAVES_IN_VAIN:
            reason = f"the module does not keep {'; '.join(map(str, changes))}, so it is not saved again"
            log.error("%s: %s", name, reason)
            if not self._session.module.profile.spec.settings_wait_for_save:
                await self.apply(changes, save=False)
            return reason
        owed, self._owes_save = self._owes_save, True  # after a failure, the next try may find nothing different
        self._unsaved = {change.name for change in changes} | (self._unsaved if owed else set())
        try:
            made = await self.apply(changes)
            if owed and self.writer.saves_sent == saves_before:
                await self.apply([])
            self._owes_save, self._in_vain = False, []
        except SaveUnconfirmed:
            self._in_vain.append(changes)
            raise
        except SavedButNotTaken:
            still_different = await self.writer.differences({change.name: change.after for change in changes})
            self._in_vain += [still_different] * MAX_SAVES_IN_VAIN
            raise
        finally:
            self._owes_save &= self.writer.saves_sent == saves_before
        if self.writer.saves_sent > saves_before:
            log.info("%s: settings saved: %s", name, "; ".join(map(str, made)) or "as written before")
        if fixed := [change.name for change in changes if change.before != change.after and change not in made]:
            log.warning("%s: the module sets %s itself, so `settings` cannot", name, ", ".join(fixed))
        return None

    async def retry_if_due(self) -> None:
        if monotonic() >= self._due:
            async with self._session.busy:
                await self._session.confirm_decoding(self._session.module.profile.settings.values(), Lane.SETUP)
            await self.keep_settings()

    def _upsets_decoding(self, change: Change) -> bool:
        module = self._session.module
        if change.name in module.profile.safe_mode_settings:
            return False
        return change.name in module.context or module.profile.settings[change.name].kind in (
            "action",
            "line",
            "master",
        )
