"""Release 1.0's way to tell whose a -wal is, by parsing it. The gateway uses `gateway.store.stamps`.

Each time the -wal begins anew, `stamp` writes two versions of page 1 into it: one with the file's present stamp, and
one with a new random stamp. However far a checkpoint got, the file that owns the -wal carries one of its stamps.
Earlier releases made no stamps, so their -wal is kept unless its contents contradict the file.

The layouts are those of https://www.sqlite.org/fileformat2.html.
"""

import logging
import os
import secrets
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gateway.store.reading import SQLITE_MAGIC, beside, is_sound, open_alone, open_whole, size_of

log = logging.getLogger(__name__)

FILE_HEADER_SIZE, WAL_HEADER_SIZE, FRAME_HEADER_SIZE = 100, 32, 24
WRITE_VERSION_AT, CHANGE_COUNTER_AT, PAGE_COUNT_AT, STAMP_AT = 18, 24, 28, 68
WAL_MODE = 2
BYTE_ORDERS = {0x377F0682: "<", 0x377F0683: ">"}  # of the checksums, by the -wal's magic number
SECTOR_SIZE = 512
OLD_COMMITS_COMPARED = 8
BLOCK_SIZE = 4096
LAID_OUT_AT_ONCE = 64 * BLOCK_SIZE


def stamp(connection: sqlite3.Connection) -> None:
    present = connection.execute("PRAGMA application_id").fetchone()[0]
    for value in (present, 1 + secrets.randbelow(2**31 - 1)):
        connection.execute(f"PRAGMA application_id = {value}")


def is_longer(wal_path: Path, size: int) -> bool:
    """Whether the present round of the -wal has passed this size. The file itself keeps the size of its longest."""
    with wal_path.open("rb", buffering=0) as file:
        header = file.read(WAL_HEADER_SIZE)
        frame_size = FRAME_HEADER_SIZE + _number(header, 8)
        file.seek(WAL_HEADER_SIZE + size // frame_size * frame_size)
        salt = file.read(FRAME_HEADER_SIZE)[8:16]
    return bool(salt) and salt == header[16:24]


def lay_out_ahead(wal_path: Path) -> None:
    """Lengthens a -wal that is nearly used up with zeros, which SQLite takes for its end.

    A commit that lengthened the file would write the file system's own tables too, which are larger than the commit.
    """
    size = size_of(wal_path)
    if size < LAID_OUT_AT_ONCE or is_longer(wal_path, size - LAID_OUT_AT_ONCE // 8):
        with wal_path.open("ab", buffering=0) as file:
            for _ in range(LAID_OUT_AT_ONCE // BLOCK_SIZE):
                file.write(bytes(BLOCK_SIZE))  # the kernel may write out as one what it was given as one
            os.fsync(file.fileno())


def is_foreign(path: Path) -> bool:
    """Whether there is a -wal that was written for another file. Call it while this process has no connection."""
    if size_of(beside(path, "-wal")) <= WAL_HEADER_SIZE:
        return False
    if not size_of(path):
        return True
    with path.open("rb") as file, beside(path, "-wal").open("rb") as wal_file:
        header, wal = file.read(FILE_HEADER_SIZE), _Wal(wal_file)
        if len(header) < FILE_HEADER_SIZE or not header.startswith(SQLITE_MAGIC) or not wal.current:
            return False
        if header[WRITE_VERSION_AT] != WAL_MODE:
            return True
        headers = [wal.page(frame)[:FILE_HEADER_SIZE] for frame in wal.intact_versions_of_page_1()]
        stamps = {_number(version, STAMP_AT) for version in headers}
        if stamps and _number(header, STAMP_AT) not in stamps:
            return True
        if len(stamps) > 1 and _number(header, STAMP_AT):
            return False
        is_being_checkpointed = header in headers
        if not is_being_checkpointed and not _continues(header, headers, wal):
            return True
        if _lacks_last_checkpoint(file, wal):
            return True
    if not is_sound(open_whole, path):
        return is_sound(open_alone, path)
    # The times are no proof, since the clock may have stepped or the whole folder may have been copied.
    if not stamps - {0} and path.stat().st_ctime_ns > beside(path, "-wal").stat().st_mtime_ns:
        log.warning(
            "%s is newer than the -wal that an earlier release left, and the two are used together. "
            "If it is a backup that you put back, stop the gateway and put it back once more",
            path,
        )
    return False


class _Frame(NamedTuple):
    offset: int
    page_number: int
    pages_after_commit: int  # 0 unless the frame ends a transaction
    salt: tuple[int, int]


class _Wal:
    """The first half of the salt rises by one each time the -wal begins anew, over the frames that were there."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        magic, _, self.page_size, _, *salt = struct.unpack(">6I", self._read(0, 24))
        self._byte_order = BYTE_ORDERS.get(magic)
        self._frame_size = FRAME_HEADER_SIZE + self.page_size
        self.frames = list(self._frames()) if self._byte_order and self.page_size >= SECTOR_SIZE else []
        self.current = [frame for frame in self.frames if frame.salt == tuple(salt)]
        self.previous = [frame for frame in self.frames if frame.salt[0] == (salt[0] - 1) % 2**32]

    def page(self, frame: _Frame) -> bytes:
        return self._read(frame.offset + FRAME_HEADER_SIZE, self.page_size)

    def intact_versions_of_page_1(self) -> list[_Frame]:
        return [frame for frame in self.current if frame.page_number == 1 and self.is_intact(frame)]

    def is_intact(self, frame: _Frame) -> bool:
        """A frame's checksum continues the one before it."""
        is_first = frame.offset == WAL_HEADER_SIZE
        before = WAL_HEADER_SIZE - 8 if is_first else frame.offset - self._frame_size + 16
        low, high = struct.unpack(">2I", self._read(before, 8))
        for even, odd in struct.iter_unpack(f"{self._byte_order}2I", self._read(frame.offset, 8) + self.page(frame)):
            low = (low + even + high) & 0xFFFFFFFF
            high = (high + odd + low) & 0xFFFFFFFF
        return (low, high) == struct.unpack(">2I", self._read(frame.offset + 16, 8))

    def _frames(self) -> Iterator[_Frame]:
        end = self._file.seek(0, 2)
        for offset in range(WAL_HEADER_SIZE, end - self._frame_size + 1, self._frame_size):
            page_number, pages, *salt = struct.unpack(">4I", self._read(offset, 16))
            yield _Frame(offset, page_number, pages, (salt[0], salt[1]))

    def _read(self, offset: int, count: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(count).ljust(count, b"\0")


def _number(header: bytes, offset: int) -> int:
    return int.from_bytes(header[offset : offset + 4], "big")


def _continues(header: bytes, headers_in_wal: list[bytes], wal: _Wal) -> bool:
    """The change counter rises by one at most, and the number of pages changes only together with page 1."""
    counter = _number(header, CHANGE_COUNTER_AT)
    if headers_in_wal and _number(headers_in_wal[0], CHANGE_COUNTER_AT) - counter not in (0, 1):
        return False
    for frame in wal.current:
        if frame.page_number == 1 or not wal.is_intact(frame):
            break
        if frame.pages_after_commit:
            return frame.pages_after_commit == _number(header, PAGE_COUNT_AT)
    return True


def _lacks_last_checkpoint(file: BinaryIO, wal: _Wal) -> bool:
    """What is left of the previous round of the -wal was copied into its owner before this round began."""
    commits = [frame for frame in wal.previous if frame.pages_after_commit][-OLD_COMMITS_COMPARED:]
    if len(commits) < OLD_COMMITS_COMPARED:  # so few could be the remains of a transaction that failed
        return False
    for number in {frame.page_number for frame in commits if wal.is_intact(frame)}:
        file.seek((number - 1) * wal.page_size)
        page = file.read(wal.page_size)
        versions = [wal.page(frame) for frame in wal.frames if frame.page_number == number]
        # By sector, because a power cut in a checkpoint can leave a page that is part old and part new.
        for sector in (slice(at, at + SECTOR_SIZE) for at in range(0, wal.page_size, SECTOR_SIZE)):
            if all(version[sector] != page[sector] for version in versions):
                return True
    return False
