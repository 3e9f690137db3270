"""Whether a connection counts as control for the fail-safe. A broker that accepts and drops each one is no control."""

from gateway.mqtt.transport.liveness import Liveness

MIN_PROOF = 0.8  # just under a second, so that the answer to the second ping completes the proof
STABLE_AFTER = 5.0
DROPS_FORGIVEN = 1


class StabilityCheck:
    """A connection proves itself by answering pings for a second, and for longer if those before it ended early."""

    def __init__(self) -> None:
        self._proof = MIN_PROOF
        self._drops = 0

    def is_proved(self, link: Liveness, now: float) -> bool:
        return link.live_at - link.opened_at >= self._proof and not link.is_settling and not link.is_silent(now)

    def is_promising(self, link: Liveness, now: float) -> bool:
        """Whether its proof is worth waiting for, before a module is let go."""
        has_lasted = link.live_at - link.opened_at >= self._proof
        return (has_lasted or self._drops <= DROPS_FORGIVEN) and not link.is_silent(now)

    def dropped(self, link: Liveness) -> None:
        lasted = link.heard_at - link.opened_at
        if lasted >= STABLE_AFTER:
            self._proof, self._drops = MIN_PROOF, 0
        else:
            self._proof = min(max(self._proof, 2 * lasted + MIN_PROOF), STABLE_AFTER)
            self._drops += 1
