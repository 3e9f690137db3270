"""Which login the page's test of the broker uses."""

import pytest

from gateway.config.loader import load_site
from gateway.config.schema import Config
from gateway.config.site import build_site
from gateway.doctor.findings import ok
from gateway.errors import BadInput
from gateway.profiles.catalog import Catalog
from gateway.web.api import broker
from gateway.web.calls import ApiCall
from tests.support.page import file_controls

TLS = {"ca_file": "ca.pem", "cert_file": "me.pem", "key_file": "me.key"}
STORED = Config.model_validate({"mqtt": {"host": "home", "username": "me", "password": "stored", "tls": TLS}})


@pytest.fixture
def tried(monkeypatch, tmp_path):
    async def examine(config):
        seen.append(config.mqtt)
        return []

    async def tried(**body):
        controls = file_controls(tmp_path / "absent", lambda: build_site(STORED, Catalog()))
        await broker.Broker(controls).test(ApiCall("test", body=body))
        return seen[-1]

    seen = []
    monkeypatch.setattr(broker, "examine_broker", examine)
    return tried


async def test_without_a_typed_login_it_is_the_one_in_force(tried):
    assert await tried() == STORED.mqtt
    assert await tried(base_topic="cellar") == STORED.mqtt.model_copy(update={"base_topic": "cellar"})


@pytest.mark.parametrize("login", [{}, {"host": "other"}, {"host": "home"}, {"port": 1}, {"tls": False}, {"tls": True}])
async def test_a_typed_login_gets_nothing_of_the_stored_one(tried, login):
    mqtt = await tried(login=login)
    assert (mqtt.host, mqtt.username, mqtt.password) == (login.get("host", "home"), None, None)
    tls = (mqtt.tls.ca_file, mqtt.tls.cert_file, mqtt.tls.key_file) if mqtt.tls else None
    assert tls == (("ca.pem", None, None) if login.get("tls", True) else None)


async def test_a_typed_password_is_used_and_never_logged(tried, caplog):
    caplog.set_level("INFO")
    mqtt = await tried(login={"host": "other", "username": "you", "password": "typed"})
    assert mqtt.password.get_secret_value() == "typed" and "other:8883" in caplog.text and "typed" not in caplog.text


@pytest.mark.parametrize("login", [{"password": "alone"}, {"host": "other:1883"}, {"port": 0}, {"password_file": "x"}])
async def test_a_login_that_could_not_be_saved_is_not_tried(tried, login):
    with pytest.raises(BadInput):
        await tried(login=login)


async def test_a_new_password_can_be_tried_with_the_rest_of_the_stored_login(tried):
    mqtt = await tried(password="typed")
    assert (mqtt.host, mqtt.username, mqtt.tls) == ("home", "me", STORED.mqtt.tls)
    assert mqtt.password.get_secret_value() == "typed"


async def test_the_result_names_no_value_of_a_variable(monkeypatch, tmp_path):
    async def examine(config):
        return [ok(f"At {config.mqtt.host}:{config.mqtt.port}, under {config.mqtt.base_topic}/.")]

    monkeypatch.setattr(broker, "examine_broker", examine)
    file = tmp_path / "config.yaml"
    file.write_text("http: {password: a}\nmqtt: {host: '${H:-b.lan}', port: 1884, base_topic: '${T:-cellar}'}")
    controls = file_controls(file, lambda: load_site(file))
    (finding,) = await broker.Broker(controls).test(ApiCall("test", body={}))
    assert finding["text"] == "At (hidden):1884, under (hidden)/."


async def test_an_app_that_has_been_given_no_broker_says_so():
    config = STORED.model_copy(update={"mqtt": STORED.mqtt.model_copy(update={"host": ""})})
    (finding,) = await broker.examine_broker(config)
    assert finding.level == "wrong" and "Mosquitto broker app" in finding.text
