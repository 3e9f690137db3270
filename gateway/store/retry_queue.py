"""The part of the spool that the broker has refused: a queue for each topic, so that none holds up another."""

import asyncio
import itertools
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

from gateway.store.database import Entry
from gateway.store.retry_rows import Backlog, Changes, Dropped

MAX_BYTES_IN_MEMORY = 4_000_000  # reached only while the disk takes nothing
SAVE_CHECK_INTERVAL = 0.1

ReadRefused = Callable[[str, int, int], Awaitable[list[Entry]]]  # topic, after which id, how many


@dataclass
class _Queue:
    """How much waits for one topic."""

    count: int = 0
    size: int = 0
    done_id: int = 0  # none up to this one waits any longer


class RetryQueue:
    """The refused messages that wait for another try. New ones are in memory until the store has saved them."""

    def __init__(
        self,
        backlogs: Iterable[Backlog],
        read_disk: ReadRefused | None,
        on_change: Callable[[], None],
        on_dropped: Callable[[int], None],
    ) -> None:
        self.can_be_saved = read_disk is not None
        self.last_id = 0
        self._read_disk = read_disk
        self._on_change = on_change
        self._on_dropped = on_dropped
        self._queues: dict[str, _Queue] = {}
        for backlog in backlogs:
            self._queues[backlog.topic] = _Queue(backlog.messages, backlog.size)
            self.last_id = max(self.last_id, backlog.last_id)
        self._saved_id = self.last_id
        self._dropped_id = 0
        self._unsaved: deque[Entry] = deque()
        self._unsaved_size = 0
        self._released: dict[str, tuple[int, int]] = {}

    @property
    def topics(self) -> list[str]:
        return [topic for topic, queue in self._queues.items() if queue.count]

    @property
    def count(self) -> int:
        return sum(queue.count for queue in self._queues.values())

    @property
    def size(self) -> int:
        return sum(queue.size for queue in self._queues.values())

    def add(self, entry: Entry) -> None:
        if entry.id <= self.last_id:  # a kill came between saving it here and deleting it from the main queue
            return
        self.last_id = entry.id
        queue = self._queues.setdefault(entry.topic, _Queue())
        queue.count, queue.size = queue.count + 1, queue.size + entry.size
        self._unsaved.append(entry)
        self._unsaved_size += entry.size
        while self._unsaved_size > MAX_BYTES_IN_MEMORY and not self.can_be_saved:
            lost = self._unsaved.popleft()
            self._unsaved_size -= lost.size
            self._on_dropped(self._subtract(lost.topic, lost.id, lost.size))
        self._on_change()

    async def wait_for_room(self) -> None:
        """Waits while too much is unsaved, because a long replay can be refused faster than it is saved."""
        while self.can_be_saved and self._unsaved_size > MAX_BYTES_IN_MEMORY // 2:  # noqa: ASYNC110
            await asyncio.sleep(SAVE_CHECK_INTERVAL)

    async def oldest(self, topic: str, count: int) -> list[Entry]:
        """Up to `count` of the topic's oldest messages, from the disk or else from memory."""
        queue = self._queues[topic]
        while queue.count:
            saved_id, wanted = self._saved_id, min(count, queue.count)
            entries = []
            if self._read_disk and queue.done_id < saved_id:
                entries = await self._read_disk(topic, queue.done_id, wanted)
            if not entries and saved_id != self._saved_id:
                continue  # they went from memory to the disk meanwhile
            unsaved = (entry for entry in self._unsaved if entry.topic == topic and entry.id > queue.done_id)
            if entries := entries or list(itertools.islice(unsaved, wanted)):
                queue.done_id = entries[0].id - 1  # so that the next search starts here
                return entries
            self._on_dropped(queue.count)  # a damaged file or a full disk has taken them
            queue.count, queue.size, queue.done_id = 0, 0, self.last_id
        return []

    def release(self, entry: Entry) -> None:
        """Removes the oldest message of its topic, which has been delivered."""
        if entry.id > self._dropped_id:
            self._subtract(entry.topic, entry.id, entry.size)
        self._queues[entry.topic].done_id = entry.id
        self._released[entry.topic] = (self._released.get(entry.topic, (entry.id,))[0], entry.id)
        self._on_change()

    def to_save(self, room: int) -> Changes | None:
        """What the next commit must change so that the queue takes at most `room` bytes, or None."""
        if not self.needs_saving(room):
            return None
        return Changes(list(self._unsaved), dict(self._released), excess=self.size - max(0, room))

    def needs_saving(self, room: int) -> bool:
        return bool(self._unsaved or self._released) or self.size > max(0, room)

    def saved(self, changes: Changes | None, dropped: Iterable[Dropped]) -> None:
        """Takes note of a commit, and of the messages that it dropped."""
        if changes:
            self._saved_id = changes.added[-1][0] if changes.added else self._saved_id
            while self._unsaved and self._unsaved[0].id <= self._saved_id:
                self._unsaved_size -= self._unsaved.popleft().size
            self._released = {
                topic: span for topic, span in self._released.items() if span != changes.released.get(topic)
            }
        lost = 0
        for row in dropped:
            self._dropped_id = row.id
            lost += self._subtract(row.topic, row.id, row.size)
        if lost:
            self._on_dropped(lost)

    def _subtract(self, topic: str, entry_id: int, size: int) -> bool:
        """Takes a message out of its topic's figures, and returns whether it was still waiting."""
        queue = self._queues[topic]
        if is_waiting := queue.count > 0 and entry_id > queue.done_id:
            queue.count, queue.size = queue.count - 1, queue.size - size
        return is_waiting
