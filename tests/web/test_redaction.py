"""The rule for hiding secrets."""

import pytest

from gateway.redaction import hide_values, is_secret, redact_ports, redact_url


@pytest.mark.parametrize(
    ("port", "shown"),
    [
        ("tcp://joe:hush@host:502", "tcp://host:502"),
        ("socket://joe:h@ hush@[::1]:4001", "socket://[::1]:4001"),
        ("tcp://host:502?token=hush", "tcp://host:502"),
        ("tcp://host#hush", "tcp://host"),
        ("tcp://host:502/hush", "tcp://host:502"),
        ("tcp://host:502?token=a@hush", "tcp://(hidden)"),
        ("tcp://hush:1/x@host:502", "tcp://(hidden)"),
    ],
)
def test_only_the_scheme_the_host_and_the_number_are_shown(port, shown):
    assert redact_url(port) == redact_url(shown) == shown and is_secret("port", port)
    assert redact_ports(f"cannot open {port}: refused", ["tcp://host", port]) == f"cannot open {shown}: refused"


@pytest.mark.parametrize("port", ["/dev/serial/by-path/platform-usb@1:1.0", "tcp://host:502", "tcp://host:502/"])
def test_a_port_without_a_secret_stays_as_it_is(port):
    assert redact_url(port) == port and not is_secret("port", port)


def test_a_value_is_hidden_only_as_a_word_of_its_own():
    assert hide_values("Attic, rio_attic, attics", ["attic", ""]) == "(hidden), rio_(hidden), attics"
