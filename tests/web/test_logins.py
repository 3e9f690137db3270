import asyncio
import contextlib
import random

import pytest

from gateway.web.http import logins as rules
from gateway.web.http.logins import Logins, TooSoon
from tests.support.virtual_time import now


def with_password(password="right"):
    logins = Logins()
    logins.use_password(password)
    return logins


async def test_a_session_ends_with_time_a_logout_or_a_new_password():
    logins = with_password()
    first, second = logins.log_in("a", "right"), logins.log_in("a", "right")
    logins.log_out(first), logins.use_password("right")
    assert [logins.is_logged_in(token) for token in (first, second, "")] == [False, True, False]
    await asyncio.sleep(rules.SESSION_LIFETIME)
    assert not logins.is_logged_in(second)
    third = logins.log_in("a", "right")
    logins.use_password("another")
    assert not logins.is_logged_in(third)


async def test_a_letter_may_be_typed_in_two_parts():
    assert with_password("мій").log_in("a", "міи\u0306")


@pytest.mark.parametrize("password", [None, ""])
async def test_without_a_password_nobody_logs_in(password):
    assert with_password(password).log_in("a", "") is None


@pytest.mark.parametrize(("addresses", "most_in_ten_minutes"), [(1, 20), (5, 100), (10_000, 332)])
async def test_guesses_are_rationed_and_the_owner_still_gets_in(addresses, most_in_ten_minutes):
    logins, chance, looked_at, end = with_password(), random.Random(addresses), 0, now() + 600
    logins.log_in("owner", "right")
    while now() < end:
        with contextlib.suppress(TooSoon):
            looked_at += logins.log_in(str(chance.randrange(addresses)), "wrong") is None
        await asyncio.sleep(chance.choice([0, 0.01, 0.5]))
    assert 10 < looked_at <= most_in_ten_minutes and logins.log_in("owner", "right")


async def test_a_right_password_that_comes_too_soon_is_not_looked_at():
    logins = with_password()
    for _ in range(rules.FREE_GUESSES + 1):
        logins.log_in("a", "wrong")
    with pytest.raises(TooSoon, match="try again in 1 s"):
        logins.log_in("a", "right")
    await asyncio.sleep(1)
    assert logins.log_in("a", "right")
