"""Whether a connection is stable enough to hold off the fail-safe. A broker that drops each one must not do so."""

from gateway.mqtt.transport.liveness import Liveness

MIN_PROOF = 0.8  # how long a connection must last: just under a second, so that the second ping settles it
STABLE_AFTER = 5.0  # a connection that lasted this long clears the record of those before it
DROPS_FORGIVEN = 1  # after more early drops than this, the fail-safe does not wait for a new connection


class StabilityCheck:
    """Judges each connection by how long it has answered pings: a second, or longer if those before it ended early."""

    def __init__(self) -> None:
        self._proof = MIN_PROOF
        self._drops = 0

    def is_proved(self, link: Liveness, now: float) -> bool:
        """Whether the connection has lasted long enough, and is prompt at present."""
        return link.live_at - link.opened_at >= self._proof and not link.is_settling and not link.is_silent(now)

    def is_promising(self, link: Liveness, now: float) -> bool:
        """Whether the connection is likely to prove stable, so that the fail-safe should wait for it."""
        has_lasted = link.live_at - link.opened_at >= self._proof
        return (has_lasted or self._drops <= DROPS_FORGIVEN) and not link.is_silent(now)

    def dropped(self, link: Liveness) -> None:
        """Notes the end of a connection. If it ended early, the next one must last longer."""
        lasted = link.heard_at - link.opened_at
        if lasted >= STABLE_AFTER:
            self._proof, self._drops = MIN_PROOF, 0
        else:
            self._proof = min(max(self._proof, 2 * lasted + MIN_PROOF), STABLE_AFTER)
            self._drops += 1
