"""Tries the broker as the doctor does, on a connection of its own."""

from typing import Annotated, Any

from pydantic import AfterValidator, ValidationError

from gateway.config.checks.strings import check_username
from gateway.config.schema import Config, Host, MqttConfig, Password, TcpPort, TlsConfig, Topic
from gateway.doctor.broker import examine_broker
from gateway.doctor.findings import Finding, SiteResult
from gateway.doctor.redaction import ReportRedactor
from gateway.documents.problems import first_mistake
from gateway.editing.wording import key_words
from gateway.errors import BadInput, Failure
from gateway.mqtt.transport.session import broker_address
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall, Body, Feature, Route


class Login(Body):
    """A typed login. An absent host, port or `tls` is the one in force; an absent username or password never is."""

    host: Host | None = None
    port: TcpPort | None = None
    tls: bool | None = None
    username: Annotated[str, AfterValidator(check_username)] | None = None
    password: Password | None = None


class BrokerTrial(Body):
    """A request to test the broker, with what differs from the configuration in force."""

    login: Login | None = None  # absent, the broker and the login in force
    password: Password | None = None  # a new one, for the broker and the username in force
    base_topic: Topic | None = None


class Broker(Feature):
    """The routes for testing the broker, one test at a time."""

    _is_testing = False

    def routes(self) -> list[Route]:
        return [Route("GET", "/api/broker", self.describe), Route("POST", "/api/broker/test", self.test)]

    async def describe(self, call: ApiCall) -> dict[str, Any]:
        return {"is_app": self.controls.ingress_peer is not None}

    async def test(self, call: ApiCall) -> list[dict[str, str]]:
        trial = _read_trial(call.body)
        config = _on_trial(self.controls.site().config, trial)
        if self._is_testing:
            raise Failure("Another test of the broker is under way. Try again in a few seconds.")
        if trial.login or trial.password:
            call.log_change("tests the broker at {}:{}".format(*broker_address(config.mqtt)))
        self._is_testing = True
        try:
            findings = await examine_broker(config)
        finally:
            self._is_testing = False
        shown = await in_thread(lambda: self._without_variables(findings))
        return [{"level": finding.level, "text": finding.plain or finding.text} for finding in shown]

    def _without_variables(self, findings: list[Finding]) -> list[Finding]:
        redactor = ReportRedactor(self.controls.site(), self.controls.config_path)
        return redactor.applied_to(SiteResult(broker=findings)).broker


def _read_trial(body: object) -> BrokerTrial:
    """The request, whose mistakes are the user's typing, and so are told by the field's name."""
    try:
        return BrokerTrial.model_validate(body)
    except ValidationError as failure:
        mistake = first_mistake(failure)
        raise BadInput(f"{key_words(mistake.key[-1:]).capitalize() or 'The body'}: {mistake.message}") from None


def _on_trial(config: Config, trial: BrokerTrial) -> Config:
    mqtt = _with_typed_login(config.mqtt, trial.login) if trial.login else config.mqtt
    typed = {"base_topic": trial.base_topic or mqtt.base_topic, "password": trial.password or mqtt.password}
    mqtt = mqtt.model_copy(update=typed)
    return config.model_copy(update={"mqtt": mqtt})


def _with_typed_login(stored: MqttConfig, login: Login) -> MqttConfig:
    """The broker's section built afresh, so that no stored password or certificate goes where the page chooses."""
    trust = stored.tls or TlsConfig.model_validate({})
    wants_tls = bool(stored.tls) if login.tls is None else login.tls
    try:
        return MqttConfig.model_validate(
            {
                "host": login.host or stored.host,
                "port": login.port or stored.port,
                "tls": wants_tls and {"ca_file": trust.ca_file, "verify_hostname": trust.verify_hostname},
                "username": login.username,
                "password": login.password,
                "base_topic": stored.base_topic,
                "protocol": stored.protocol,
            }
        )
    except ValidationError as failure:
        raise BadInput(first_mistake(failure).message) from None
