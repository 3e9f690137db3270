"""The keys of the configuration. The descriptions reach editors through the JSON Schema."""

import json
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    SecretStr,
    TypeAdapter,
    WithJsonSchema,
    model_validator,
)

from gateway.bus.line import MODBUS_TCP_SCHEME, SOCKET_SCHEME, Parity
from gateway.bus.links.tcp import host_and_port
from gateway.config.checks.names import check_device_name, check_entity_id, check_name, check_topic
from gateway.config.checks.strings import check_host, check_password, check_path, check_printable, check_username
from gateway.documents.scalars import Duration, Factor, Integer, Number, Section, Size, Switch, Text, parse_switch, word
from gateway.profiles.field_spec import ByteOrder
from gateway.profiles.fields import POSITION_SUFFIX, TILT_SUFFIX
from gateway.profiles.schema import STATE_CLASSES, ProtocolName


def _check_port(port: str) -> str:
    check_path(check_printable(port))
    if "://" not in port:
        return port
    if not port.startswith((MODBUS_TCP_SCHEME, SOCKET_SCHEME)):
        raise ValueError("use a device such as /dev/ttyUSB0, tcp://host:502 or socket://host:4001")
    try:
        host, _ = host_and_port(port)
    except ValueError:
        raise ValueError("a host and a port are needed, as in tcp://host:502 or socket://host:4001") from None
    check_host(host)
    return port


def _between(low: float, high: float, words: str) -> AfterValidator:
    def check(seconds: float) -> float:
        if not low <= seconds <= high:
            raise ValueError(f"must be {words}; a bare number is seconds")
        return seconds

    return AfterValidator(check)


def _switch_or_section(raw: object) -> object:
    """`true` stands for the section with its defaults."""
    return raw if isinstance(raw, dict) else {} if parse_switch(raw) else None


def _not_zero(number: Decimal) -> Decimal:
    if not number:
        raise ValueError("must not be 0")
    return number


Filled = Annotated[Text, Field(min_length=1)]
Port = Annotated[Filled, AfterValidator(_check_port)]
Host = Annotated[Filled, AfterValidator(check_host)]
Password = Annotated[SecretStr, AfterValidator(check_password), WithJsonSchema({"type": ["string", "number"]})]
TcpPort = Annotated[Integer, Field(ge=1, le=65535)]
Topic = Annotated[Text, AfterValidator(check_topic)]
Timeout = Annotated[Duration, _between(0.001, 60, "from 1ms to 60s")]
Gap = Annotated[Duration, _between(0, 1, "at most 1s")]
Interval = Annotated[Duration, _between(0, 86400, "at most 24h")]
FailsafeDelay = Annotated[Duration, _between(0.1, 7 * 86400, "from 100ms to 168h")]
Gesture = Annotated[Duration, _between(0.05, 10, "from 50ms to 10s")]
TravelTime = Annotated[Duration, _between(1, 3600, "from 1s to 1h")]
Pause = Annotated[Duration, _between(0, 60, "at most 1min")]
Platform = Annotated[
    Literal["switch", "light", "fan", "valve", "lock", "siren"],
    word("switch", "light", "fan", "valve", "lock", "siren"),
]
Baud = Annotated[Integer, Field(ge=300, le=4_000_000)]
StopBits = Annotated[Integer, Field(ge=1, le=2)]
DataBits = Annotated[Integer, Field(ge=7, le=8)]
ParityName = Annotated[
    Parity,
    word("none", "even", "odd", n="none", e="even", o="odd", no="none"),
    WithJsonSchema({"enum": ["none", "even", "odd", "N", "E", "O"]}),
]


EntityId = Annotated[Text, AfterValidator(check_entity_id)]
Payload = Annotated[
    Filled,
    BeforeValidator(lambda raw: json.dumps(raw) if isinstance(raw, dict) else raw),  # a timed command, left unquoted
    WithJsonSchema({"type": ["string", "number", "boolean", "object"]}),
]

BUTTON_EVENTS = ("press", "single", "double", "long", "release")
OVERRUN = 0.1  # a run to an end stop is longer by this share of the travel, to clear the error of partial runs


class TlsConfig(Section):
    """How the connection to the broker is encrypted."""

    ca_file: Filled | None = Field(None, description="The broker's CA; absent, the system's CAs")
    cert_file: Filled | None = Field(None, description="The client certificate")
    key_file: Filled | None = Field(None, description="Its key, if not in cert_file")
    verify_hostname: Switch = True

    @model_validator(mode="after")
    def _key_needs_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self


def _require_one_password(password: SecretStr | None, password_file: str | None) -> None:
    if password and password_file:
        raise ValueError("give password or password_file, not both")


class MqttConfig(Section):
    """The broker, and the gateway's login and topics on it."""

    host: Host = "localhost"
    port: TcpPort | None = Field(None, description="1883, or 8883 with TLS")
    base_topic: Topic = Field("rio", description="Gateways that share a broker differ by this")
    username: Annotated[Text, AfterValidator(check_username)] | None = None
    password: Password | None = None
    password_file: Filled | None = None
    tls: Annotated[TlsConfig | None, BeforeValidator(_switch_or_section, json_schema_input_type=TlsConfig | bool)] = (
        None
    )
    keepalive: Annotated[Duration, _between(2, 600, "from 2s to 10min")] = 15
    protocol: Annotated[Literal["auto", "3.1.1"], word("auto", "3.1.1")] = Field(
        "auto", description="auto is MQTT 5, or 3.1.1 if the broker refuses that"
    )

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        _require_one_password(self.password, self.password_file)
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if "/" in self.host or self.host.count(":") == 1:
            raise ValueError("host takes only the broker's name or address; the port and tls have their own keys")
        return self


class HomeAssistantConfig(Section):
    """How the gateway announces its entities to Home Assistant."""

    discovery: Switch = True
    prefix: Topic = "homeassistant"


class ModbusServerConfig(Section):
    """The Modbus TCP server through which other programs reach the modules."""

    host: Host = "127.0.0.1"
    port: TcpPort = 5020
    writes: Switch = Field(False, description="Let clients command points, and not only read")


class HttpConfig(Section):
    """The web server, with the page and the metrics."""

    enabled: Switch = True
    host: Host = "127.0.0.1"
    port: TcpPort = 9485
    password: Password | None = Field(None, description="Turns the page's controls on; without one it is read-only")
    password_file: Filled | None = None

    @model_validator(mode="after")
    def _one_password(self) -> Self:
        _require_one_password(self.password, self.password_file)
        return self


class PointConfig(Section):
    """What a site changes about one point of a device."""

    name: Filled | None = Field(None, description="Shown in Home Assistant and on the status page")
    unit: Text | None = None
    device_class: Annotated[Filled, AfterValidator(str.lower)] | None = None
    state_class: Annotated[str, word(*STATE_CLASSES)] | None = Field(
        None, description="For Home Assistant's statistics, instead of the profile's"
    )
    scale: Annotated[Factor, AfterValidator(_not_zero)] = Field(Decimal(1), description="value * scale + offset")
    offset: Factor = Decimal(0)
    precision: Annotated[Integer, Field(ge=0, le=10)] | None = Field(None, description="Decimals to round to")
    deadband: Annotated[Number, Field(ge=0)] = Field(Decimal(0), description="The least change that is published")
    max_rate: Annotated[Factor, Field(gt=0)] | None = Field(
        None, description="For a counter or its total: the most pulses a second that the input can receive"
    )
    invert: Switch = False
    interval: Interval | None = None
    enabled: Switch = True
    entity_id: EntityId | None = Field(None, description="Its id in Home Assistant, such as light.hall")
    button: Switch = Field(False, description="An input is a wall button, and sends events")
    double_press: Gesture = Field(0.4, description="A second press within this time makes a double")
    long_press: Gesture = Field(0.8, description="A press that is held for this time is a long one")
    actions: dict[str, dict[str, Payload]] = Field(
        default_factory=dict,
        description="The commands that an input gives, by event, as in {press: {house/do1: TOGGLE}}",
    )
    max_on: FailsafeDelay | None = Field(
        None, description="An output is switched off after this long, however it came on"
    )
    confirm_fall: Annotated[Duration, _between(0, 86400, "from 0s to 24h")] | None = Field(
        None, description="A lower reading is published only once it has lasted so long"
    )
    off_at_stop: Switch = Field(False, description="An output is switched off when the service stops")
    shown_as: Platform | None = Field(None, alias="as", description="What an output is in Home Assistant")

    @property
    def events(self) -> tuple[str, ...]:
        """The events that it has, if it is an input."""
        if not self.button:
            return ("on", "off")
        return (*BUTTON_EVENTS, "ring") if self.device_class == "doorbell" else BUTTON_EVENTS


class InterlockConfig(Section):
    """A group of outputs that must never be on together."""

    outputs: Annotated[list[Filled], Field(min_length=2)] = Field(description="At most one of these is on")
    pause: Pause = Field(0.5, description="Between one going off and another going on")


class TravelTimes(Section):
    """The times from one end to the other of a cover that is faster one way."""

    open: TravelTime
    close: TravelTime


def _one_time_or_two(raw: object) -> float | TravelTimes:
    if isinstance(raw, dict | TravelTimes):
        return TravelTimes.model_validate(raw)
    return TypeAdapter(TravelTime).validate_python(raw)


COVER_OUTPUT_KEYS = ("open", "close", "power", "direction")


class CoverConfig(Section):
    """A blind, gate or valve whose motor is driven by two outputs: `open` and `close`, or `power` and `direction`."""

    open: Filled | None = Field(None, description="The output that opens it")
    close: Filled | None = Field(None, description="The output that closes it")
    power: Filled | None = Field(None, description="Instead of open and close: the output that runs the motor")
    direction: Filled | None = Field(None, description="With power: the output that is on while it closes")
    travel: Annotated[
        float | TravelTimes, PlainValidator(_one_time_or_two, json_schema_input_type=TravelTime | TravelTimes)
    ] = Field(description="From one end to the other; or one time for open, and one for close")
    tilt: Annotated[Duration, _between(0.2, 60, "from 200ms to 1min")] | None = Field(
        None, description="The time in which the slats turn from closed to open"
    )
    pause: Pause = Field(0.5, description="Before the motor reverses")
    entity_id: EntityId | None = Field(None, description="Its id in Home Assistant, such as cover.hall")
    name: Filled | None = Field(None, description="Shown in Home Assistant and on the status page")
    device_class: Annotated[Filled, AfterValidator(str.lower)] | None = None

    @model_validator(mode="after")
    def _is_wired_one_way(self) -> Self:
        if self.wiring.keys() not in ({"open", "close"}, {"power", "direction"}):
            raise ValueError("a cover needs either open and close, or power and direction")
        return self

    @property
    def wiring(self) -> dict[str, str]:
        """Its outputs, by their keys."""
        return {key: output for key in COVER_OUTPUT_KEYS if (output := getattr(self, key))}

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.wiring.values())

    @property
    def motor_outputs(self) -> tuple[str, str]:
        """The output that runs the motor while it opens, and the one while it closes."""
        wiring = self.wiring
        return (wiring["power"], wiring["power"]) if self.power else (wiring["open"], wiring["close"])

    @property
    def travel_times(self) -> tuple[float, float]:
        """The seconds in which it opens, and those in which it closes."""
        travel = self.travel
        return (travel.open, travel.close) if isinstance(travel, TravelTimes) else (travel, travel)

    def whole_run(self, output: str) -> float:
        """The seconds for which an output must be on to reach an end stop from anywhere, without the overrun."""
        times = zip(self.motor_outputs, self.travel_times, strict=True)
        return max(seconds for motor, seconds in times if motor == output) + (self.tilt or 0)

    def topics(self, name: str) -> list[str]:
        """The names of its points."""
        return [name, name + POSITION_SUFFIX, *([name + TILT_SUFFIX] if self.tilt else [])]


class FailsafeConfig(Section):
    """When the gateway stops talking to a module, so that the module enters its safe mode."""

    broker_lost: FailsafeDelay | None = Field(None, description="Let the module go after this long without the broker")
    heartbeat: FailsafeDelay | None = Field(None, description="Let it go after this long without a heartbeat message")

    @property
    def is_on(self) -> bool:
        return bool(self.broker_lost or self.heartbeat)


class DeviceConfig(Section):
    """One module on a bus."""

    model: Filled
    address: Annotated[Integer, Field(ge=0, le=255)]
    name: Filled | None = Field(None, description="Shown in Home Assistant and on the status page")
    protocol: ProtocolName = "rtu"
    interval: Interval | None = Field(None, description="For all points; 0s is flat out")
    baud: Baud | None = Field(None, description="If it differs from that of its serial bus")
    parity: ParityName | None = None
    stop_bits: StopBits | None = None
    data_bits: DataBits | None = None
    timeout: Timeout | None = None
    gap: Gap = Field(0, description="A longer silence before and after this module's exchanges")
    byte_order: ByteOrder | None = None
    unit_id: Annotated[Integer, Field(ge=0, le=255)] | None = Field(
        None, description="Its number on the modbus_server, if not its address"
    )
    assume: dict[str, Text] = Field(
        default_factory=dict, description="Which reading of its manual the module follows, by doubt"
    )
    bridge_unlisted: Switch = Field(False, description="Let a request span registers that the manual does not list")
    points: dict[str, PointConfig] = Field(default_factory=dict)
    settings: dict[str, Text] = Field(default_factory=dict, description="Kept so in the module")
    interlocks: list[InterlockConfig] = Field(default_factory=list)
    covers: dict[str, CoverConfig] = Field(default_factory=dict)
    failsafe: FailsafeConfig = Field(default_factory=FailsafeConfig)


class Rs485Config(Section):
    """How the kernel switches an adapter between sending and receiving."""

    rts_high_when_sending: Switch = True
    delay_before: Gap = 0
    delay_after: Gap = 0


class BusConfig(Section):
    """One serial port or network converter, and the devices behind it."""

    port: Port = Field(description="A serial device, tcp://host:502 or socket://host:4001")
    baud: Baud = 115200
    parity: ParityName = "none"
    stop_bits: StopBits = 1
    data_bits: DataBits = Field(8, description="7 is only for Modbus ASCII")
    timeout: Timeout = Field(0.1, description="On top of the frames' own wire time; over a network it adapts if absent")
    connect_delay: Pause = Field(0, description="Between opening the port or connection and the first request")
    check_transaction: Switch = Field(True, description="Off for a Modbus TCP device that numbers its replies wrongly")
    gap: Gap = Field(0, description="A longer silence between frames than the standard's")
    echo: Switch = Field(False, description="The adapter hears its own transmission")
    rs485: Annotated[
        Rs485Config | None, BeforeValidator(_switch_or_section, json_schema_input_type=Rs485Config | bool)
    ] = Field(None, description="Kernel direction control through RTS")
    low_latency: Switch = True
    devices: dict[Annotated[str, AfterValidator(check_device_name)], DeviceConfig] = Field(default_factory=dict)


class Config(Section):
    """rio-gateway's configuration."""

    mqtt: MqttConfig = Field(default_factory=MqttConfig)
    home_assistant: HomeAssistantConfig = Field(default_factory=HomeAssistantConfig)
    http: HttpConfig = Field(default_factory=HttpConfig)
    modbus_server: ModbusServerConfig | None = Field(None, description="Lets other programs reach the modules")
    state_dir: Filled | None = Field(None, description="Default: $STATE_DIRECTORY, else the XDG state folder")
    telemetry_interval: Interval = Field(10, description="0s turns telemetry off")
    save_interval: Annotated[Duration, _between(0.1, 3600, "from 100ms to 1h")] = Field(
        2, description="How often totals are saved, and so published"
    )
    spool_limit: Annotated[Size, Field(ge=1000, le=10**18)] = Field(
        100_000_000, description="Telemetry kept through an outage"
    )
    profiles: list[Filled] = Field(default_factory=list, description="Files that describe further models")
    buses: dict[Annotated[str, AfterValidator(check_name)], BusConfig] = Field(
        default_factory=dict, description="At least one, unless http has a password, so that the page can add the first"
    )
