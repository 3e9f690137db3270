"""The state file's records on their way into a backup and out of it.

1. Only totals travel. An owed OFF or a cover's position would be stale by the time of a restore.
2. A total keeps the count that it was made from, so that it catches up, also through another adapter.
3. A total that this gateway already has, for the same device or under its name, gives way only to a higher one.
4. A configured setting that a command can change, such as a duty, counts as overruled. Writing it would be a switch.

The work is done on a copy of the records, which a thread may have to itself.
"""

from decimal import Decimal

from gateway.bus.links.adapters import same_port
from gateway.config.site import DeviceSetup, Site
from gateway.devices.provisioning import overrides
from gateway.devices.registry.registry import RECORD_KIND, TOTAL_KIND, register
from gateway.site_backup.file import SavedTotal, SiteBackup
from gateway.store.database import Key, Record
from gateway.store.store import Store

KINDS = (RECORD_KIND, TOTAL_KIND, overrides.RECORD_KIND)

Records = dict[Key, Record]


def records_of(store: Store) -> Records:
    return {(kind, key): record for kind in KINDS for key, record in store.all(kind).items()}


def totals_to_save(records: Records, site: Site) -> dict[str, dict[str, SavedTotal]]:
    """The totals of each of the site's devices, by its name."""
    store = _scratch(records)
    outcome = register(store, site.devices.values())
    saved: dict[str, dict[str, SavedTotal]] = {}
    for key, name in outcome.configured.items():
        setup, saved[name] = site.devices[name], {}
        for point in setup.profile.totals:
            record = store.get(TOTAL_KIND, f"{key}/{point}") or {}
            if record.get("total") is not None:
                is_current = _is_from(record, setup, outcome.entries[key].epoch)
                saved[name][point] = SavedTotal.model_validate(record if is_current else {"total": record["total"]})
    return saved


def records_to_restore(records: Records, site: Site, backup: SiteBackup) -> Records:
    """The records that must change before the site's devices start."""
    store = _scratch(records)
    names_before = {key: entry["name"] for key, entry in store.all(RECORD_KIND).items()}
    outcome = register(store, site.devices.values())
    for key, name in outcome.configured.items():
        setup, epoch = site.devices[name], outcome.entries[key].epoch
        namesakes = [other for other, called in names_before.items() if called == name and other != key]
        totals = backup.devices[name].totals if name in backup.devices else {}
        for point in setup.profile.totals:
            candidates = [store.get(TOTAL_KIND, f"{key}/{point}") or {}]  # the first of equals wins
            if point in totals:
                record = totals[point].model_dump(mode="json", exclude_defaults=True)
                candidates.append(record | {"port": setup.bus.port, "epoch": epoch})
            for other in namesakes:  # their counts are another module's
                candidates.append({"total": records.get((TOTAL_KIND, f"{other}/{point}"), {}).get("total")})
            if known := [record for record in candidates if record.get("total") is not None]:
                store.put(TOTAL_KIND, f"{key}/{point}", max(known, key=lambda record: Decimal(record["total"])))
        if commandable := {name: value for name, value in setup.settings.items() if name in setup.profile.points}:
            store.put(overrides.RECORD_KIND, key, commandable)
    return {key: record for key, record in records_of(store).items() if record != records.get(key)}


def _is_from(record: Record, setup: DeviceSetup, epoch: int) -> bool:
    """Whether the count was read where the device is. After a move, it is not until the module has answered."""
    return record.get("epoch", 0) == epoch and same_port(record.get("port") or setup.bus.port, setup.bus.port)


def _scratch(records: Records) -> Store:
    store = Store(None)
    for (kind, key), record in records.items():
        store.put(kind, key, record)
    return store
