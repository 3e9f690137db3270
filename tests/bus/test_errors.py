from gateway.bus.errors import PortBusy, Refused
from gateway.errors import Failure


def test_a_reworded_error_keeps_a_type_that_has_a_code():
    assert type(PortBusy("busy").reworded("still busy")) is PortBusy and type(Refused(2).reworded("no")) is Failure
