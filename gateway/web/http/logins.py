"""Who has given the page's password, and how soon the next guess may come. No I/O.

1. An address has a few free guesses. After those it must wait, twice as long after each further wrong one.
2. All addresses together have a ration too, since one machine can take many. Those that have logged in are exempt.
3. A guess that comes too soon is not checked.
"""

import hashlib
import hmac
import math
import secrets
import unicodedata
from time import monotonic
from typing import NamedTuple

from gateway.backoff import Backoff
from gateway.errors import Failure
from gateway.web.recent import remember

SESSION_LIFETIME = 12 * 3600
MAX_SESSIONS = 32
MAX_ADDRESSES = 256
FREE_GUESSES = 4
MAX_WAIT = 60.0
SHARED_GUESSES = 30
SHARED_GUESS_EVERY = 2.0
_BACKOFF = Backoff(1.0, MAX_WAIT)


class TooSoon(Failure):
    """A guess came before its address was allowed another."""

    def __init__(self, seconds: float) -> None:
        self.seconds = math.ceil(seconds)
        super().__init__(f"too many wrong passwords; try again in {self.seconds} s")


class _Guesser(NamedTuple):
    wrong: int = 0
    wait: float = 0.0
    may_guess_at: float = -math.inf


class _Session(NamedTuple):
    ends_at: float = -math.inf
    origin: str | None = None  # of the page on which the password was typed


class Logins:
    """The page's password, its sessions, and the wrong guesses of each address."""

    def __init__(self) -> None:
        self._password: bytes | None = None
        self._sessions: dict[bytes, _Session] = {}
        self._guessers: dict[str, _Guesser] = {}
        self._known_addresses: dict[str, None] = {}
        self._ration_full_at = -math.inf

    @property
    def has_password(self) -> bool:
        return self._password is not None

    def use_password(self, password: str | None) -> None:
        """Sets the password. A new one logs everybody out."""
        digest = _digest(password) if password else None
        if digest != self._password:
            self._password = digest
            self._sessions.clear()

    def log_in(self, address: str, guess: str, origin: str | None = None) -> str | None:
        """The new session's token, or None for a wrong password. Raises TooSoon."""
        now, guesser = monotonic(), self._guessers.get(address, _Guesser())
        ration_at = self._ration_full_at - SHARED_GUESSES * SHARED_GUESS_EVERY
        may_guess_at = max(guesser.may_guess_at, -math.inf if address in self._known_addresses else ration_at)
        if now < may_guess_at:
            raise TooSoon(may_guess_at - now)
        if not self._password or not hmac.compare_digest(self._password, _digest(guess)):
            wait = _BACKOFF.after(guesser.wait) if guesser.wrong >= FREE_GUESSES else 0.0
            remember(self._guessers, address, _Guesser(guesser.wrong + 1, wait, now + wait), MAX_ADDRESSES)
            self._ration_full_at = max(self._ration_full_at, now) + SHARED_GUESS_EVERY
            return None
        self._guessers.pop(address, None)
        remember(self._known_addresses, address, None, MAX_ADDRESSES)
        token = secrets.token_urlsafe(32)
        remember(self._sessions, _digest(token), _Session(now + SESSION_LIFETIME, origin), MAX_SESSIONS)
        return token

    def is_logged_in(self, token: str) -> bool:
        return monotonic() < self._sessions.get(_digest(token), _Session()).ends_at

    def origin_of(self, token: str) -> str | None:
        return self._sessions.get(_digest(token), _Session()).origin

    def log_out(self, token: str) -> None:
        self._sessions.pop(_digest(token), None)


def _digest(secret: str) -> bytes:
    """A hash of the secret in its composed form (NFC), since a keyboard and a file may spell a letter differently."""
    return hashlib.sha256(unicodedata.normalize("NFC", secret).encode(errors="surrogatepass")).digest()
