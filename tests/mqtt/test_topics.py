"""The names of topics."""

from gateway.mqtt.topics import Topics


def test_state_is_an_ordinary_method():
    topics = Topics("site/rio", "homeassistant")
    assert Topics.state(topics, device="pump", point="do1") == topics.state("pump", "do1") == "site/rio/pump/do1"
