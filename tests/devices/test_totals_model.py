"""A counter with all that can befall it, beside the true number of pulses.

The gateway's side is the real totalizer, restored from its real record. Each excuse below is a row of one of the two
tables in docs/internals/totals.md, and whatever has no excuse must come out exact.
"""

import json
from typing import NamedTuple

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from gateway.devices.timestamps import Timestamp
from gateway.devices.totals.plausibility import Rules
from gateway.devices.totals.record import TotalRecord

DAY = 86400
SPARE, BURST, NEAR_THE_TOP = 1000, 100, 32  # as the manual gives them
CONFIRMING = 3  # seconds; the longest that the reads that confirm a jump take

lengths = st.sampled_from([0.3, 2, 60, 3600, 3 * DAY])
shares = st.sampled_from([0, 0, 0.001, 0.1, 1])  # of the rate that the input can reach
counts = st.sampled_from([0, 0, 17, 500, 40_000, 50_000, 900_000, 70_000_000]) | st.integers(0, 10**8 - 1)
clock_steps = st.sampled_from([-400 * DAY, -3600, 3600, 400 * DAY])
reboots = st.sampled_from(["no", "no", "clock set at once", "clock set later", "clock never set"])


class Seen(NamedTuple):
    count: int
    at: float


class Meter(RuleBasedStateMachine):
    input: Rules
    has_flag: bool

    @initialize(start=st.sampled_from([0, 500, 50_000, -20, -3000]))
    def install(self, start):
        self.count = self.truth = start % self.input.modulus
        self.overflowed = False
        self.now = self.booted_at = self.clock_error = self.blind_time = self.fastest = 0.0
        self.boot, self.clock_set_at = 1, 0.0
        self.stored, self.published = "{}", 0
        self.left = []  # counts that the module really had before a jump
        self.may_show = self.truth  # the truth, or more after something that nobody can tell from pulses
        self.forgone = 0  # true pulses that were missed with an excuse; a later return may still find them
        self.start_gateway()
        self.check()
        self.commit()

    # The gateway

    def timestamp(self):
        is_set = self.now >= self.clock_set_at
        return Timestamp(
            str(self.boot), self.now - self.booted_at, self.now + (0 if is_set else self.clock_error), is_set
        )

    def start_gateway(self):
        self.saved = TotalRecord(json.loads(self.stored))
        self.totalizer = self.saved.totalizer
        self.totalizer.rules = self.input
        self.unsaved = None

    def commit(self):
        if self.unsaved:
            self.stored, self.unsaved = self.unsaved, None
            total = int(json.loads(self.stored)["total"])
            assert total >= self.published
            self.published = total

    def read(self, count):
        self.now += 0.25
        self.saved.reckon_absence(self.now, self.timestamp())
        news = self.totalizer.observe(count, self.now)
        flag = self.overflowed if self.has_flag else None
        if self.saved.awaits_clock and self.totalizer.has_candidate:
            self.now += 100
        elif self.totalizer.settle(self.now, flag) or news:
            self.unsaved = json.dumps(self.saved.record(self.now, self.timestamp()))

    def read_until_sure(self, count):
        self.read(count)
        while self.totalizer.has_candidate:
            self.read(count)

    def kill(self, seconds, share=0, reboot="no"):
        """Returns the pulses that came meanwhile."""
        stopped_at = self.timestamp().wall
        pulses = self.run(seconds, share)
        if reboot != "no":
            self.boot, self.booted_at = self.boot + 1, self.now
            self.clock_error = stopped_at - self.now
            was_set = (json.loads(self.stored).get("read_at") or {}).get("synchronised")
            self.clock_set_at = self.now + {"clock set at once": 0, "clock set later": 200}.get(reboot, float("inf"))
            if reboot == "clock never set" or not was_set:
                self.blind_time += 30 * DAY
        elif not self.timestamp().synchronised or self.blind_time:
            self.blind_time += 30 * DAY  # the stored timestamp may still be of an earlier boot
        self.start_gateway()
        return pulses

    # The module

    def run(self, seconds, share):
        pulses = min(int(share * self.input.max_rate * seconds), self.input.modulus // 4)
        self.now += seconds
        self.fastest = max(self.fastest, pulses / seconds)
        self.truth += pulses
        self.overflowed |= self.count + pulses >= self.input.modulus
        self.count = (self.count + pulses) % self.input.modulus
        return pulses

    # The excuses

    def reach(self, seen):
        """The most that the input can have counted since, for all that the gateway can know."""
        return SPARE + self.input.max_rate * (self.now + CONFIRMING + 600 * self.boot + self.blind_time - seen.at)

    def passes_for_pulses(self, count, *earlier):
        """How many pulses this count would mean, if it is one that the input could have produced."""
        gains = [0]
        for seen in (*earlier, *self.left):
            gains += [gain for gain in (count - seen.count, count) if 0 <= gain <= self.reach(seen)]
            to_the_top = self.input.modulus - seen.count
            evidence = self.overflowed if self.has_flag else (self.fastest or to_the_top <= NEAR_THE_TOP)
            if count < seen.count and evidence and to_the_top + count <= self.reach(seen):
                gains.append(to_the_top + count)
        return max(gains)

    def may_be_a_return(self, count):
        """It has jumped to a count that it had before, or above that."""
        return any(0 <= count - seen.count <= self.reach(seen) for seen in self.left)

    def leaps_past_an_old_count(self):
        return any(self.seen.count < seen.count <= self.count for seen in self.left)

    def check(self, missed=0, mistaken=0, excused=False):
        """Reads the true count, compares, and starts afresh so that no excuse covers a later fault."""
        self.read_until_sure(self.count)
        assert self.totalizer.counted <= self.truth + self.forgone + mistaken
        assert excused or self.totalizer.counted >= self.truth - missed
        self.may_show = max(self.may_show, self.truth + self.forgone + mistaken)
        self.forgone = max(self.forgone + self.truth - self.totalizer.counted, 0)
        self.truth = self.totalizer.counted
        self.seen = Seen(self.count, self.now)
        if self.unsaved:
            self.stored_seen = self.seen

    def check_pulses(self):
        fell = self.count < self.seen.count
        excused = (not self.has_flag or self.may_be_a_return(self.count)) if fell else self.leaps_past_an_old_count()
        if fell:
            self.left.append(self.seen)
        self.check(excused=excused)

    # What happens

    @rule(seconds=lengths, share=shares)
    def pulses(self, seconds, share):
        self.run(seconds, share)
        self.check_pulses()
        self.commit()

    @rule(share=st.sampled_from([0.1, 1]))
    def run_steadily_over_the_top(self, share):
        self.preset(self.input.modulus - int(share * self.input.max_rate * 40) - 1)
        for _ in range(44):
            self.run(1, share)
            if self.count < self.seen.count:
                self.left.append(self.seen)
            self.check()
        self.commit()

    @rule(seconds=lengths, share=shares, reboot=reboots, unsaved=st.booleans())
    def gateway_off(self, seconds, share, reboot, unsaved):
        before = self.seen
        if unsaved and not self.left and self.count < self.input.modulus // 2:
            self.run(2, share)
            self.read(self.count)
        self.kill(seconds, share, reboot)
        self.seen = before
        self.check_pulses()
        self.commit()

    @rule(step=clock_steps)
    def step_the_clock(self, step):
        self.clock_error, self.clock_set_at = step, float("inf")

    @rule(count=counts | st.just(-20))
    def preset(self, count):
        self.count, self.overflowed, self.left = count % self.input.modulus, False, []
        self.totalizer.restart(self.count, self.count, self.now)
        self.unsaved = json.dumps(self.saved.record(self.now, self.timestamp()))
        self.blind_time = self.forgone = 0
        self.check()
        self.commit()

    @rule(seconds=lengths, since=st.integers(0, BURST), restart=st.booleans())
    def power_loss(self, seconds, since, restart):
        before = self.stored_seen if restart else self.seen
        self.count, self.overflowed = 0, False
        (self.kill if restart else self.run)(seconds + since / self.input.max_rate, 0)
        self.count, self.truth = since, self.truth + since
        near_the_top = self.input.modulus - before.count <= NEAR_THE_TOP + 10 * self.fastest
        self.check(
            missed=before.count if since >= before.count else 0,  # the new count has passed the old
            mistaken=self.passes_for_pulses(since, before) if near_the_top and not self.has_flag else 0,
            excused=self.may_be_a_return(since),
        )
        self.left.append(before)
        self.commit()

    @rule(count=counts, seconds=lengths, restart=st.booleans())
    def replacement(self, count, seconds, restart):
        before = self.stored_seen if restart else self.seen
        (self.kill if restart else self.run)(seconds, 0)
        self.count, self.overflowed = count, False
        self.check(mistaken=self.passes_for_pulses(count, before), excused=True)
        self.left.append(before)
        self.commit()

    @rule(count=counts, reads=st.integers(1, 2))
    def glitch(self, count, reads):
        self.may_show = max(self.may_show, self.truth + self.forgone + self.passes_for_pulses(count, self.seen))
        is_ordinary = 0 < count - self.count <= self.reach(self.seen)
        for _ in range(reads):
            self.read(count)
        self.check(mistaken=count if is_ordinary and self.count <= BURST else 0)
        if is_ordinary:
            self.left.append(Seen(count, self.now))
        self.commit()

    @rule(count=counts, seconds=lengths, share=shares, restart=st.booleans(), reboot=reboots)
    def false_reading(self, count, seconds, share, restart, reboot):
        before, truth = (self.stored_seen if restart else self.seen), self.truth
        explained = self.passes_for_pulses(count, before)
        is_ordinary = 0 < count - before.count <= self.reach(before)
        confusable = self.may_be_a_return(count)
        unnoticed = is_ordinary or count == before.count
        like_a_restart = SPARE < count <= min(before.count / 2, self.reach(before))
        self.may_show = max(self.may_show, truth + self.forgone + explained)
        self.read_until_sure(count)
        self.commit()
        self.no_pulse_is_invented()
        if restart:
            self.kill(seconds, share, reboot)
        else:
            self.run(seconds, share)
            self.read(count)
        stuck = Seen(count, before.at if restart else self.now)
        wrapped = self.count < before.count
        mistaken = 0
        if (is_ordinary and self.count < count) or (unnoticed and self.left) or confusable or wrapped:
            mistaken = explained + self.passes_for_pulses(self.count, stuck)
        elif count < before.count and self.count - count <= 10 + CONFIRMING * self.input.max_rate and not restart:
            mistaken = before.count if before.count - count <= SPARE else 0  # it could have counted there
        overtaken = before.count < count <= self.count
        muddled = like_a_restart or overtaken or wrapped or confusable or unnoticed or bool(mistaken)
        self.check(mistaken=mistaken, excused=muddled or self.may_be_a_return(self.count))
        if muddled:
            self.left.append(before)
        if muddled or count > min(self.count, BURST):
            self.left.append(Seen(count, before.at))
        self.commit()

    @rule(excess=st.sampled_from([90, 900, 5000]), restart_every=st.sampled_from([4, 100]))
    def count_runs_away(self, excess, restart_every):
        self.preset(0)
        began, before = self.now, self.totalizer.counted
        for read in range(1, 30):
            self.count += self.input.max_rate // 4 + excess
            self.read(self.count)
            self.commit()
            if read % restart_every == 0:
                self.start_gateway()
        self.read_until_sure(self.count)
        self.truth = before + SPARE + self.input.max_rate * (self.now - began)
        self.check(excused=True)
        self.run(SPARE, 0)  # time gives the spare pulses back
        self.preset(0)

    # The promises

    @invariant()
    def no_pulse_is_invented(self):
        assert self.totalizer.total <= max(self.truth, self.may_show)

    @invariant()
    def nothing_published_is_taken_back(self):
        assert self.published <= self.totalizer.total


class SlowMeterWithAFlag(Meter):
    input, has_flag = Rules(max_rate=10, modulus=2**32), True


class FastCyclicMeter(Meter):
    input, has_flag = Rules(max_rate=20_000, modulus=10**8), False


TestSlowMeter, TestFastMeter = SlowMeterWithAFlag.TestCase, FastCyclicMeter.TestCase
TestSlowMeter.settings = TestFastMeter.settings = settings(max_examples=120, stateful_step_count=25)
