"""Where each Python name of an earlier release is today, by the module in which it was released.

A key of `names` is `name` or `Class.attribute`, as released. Its value is the present name on the same module or
class, or `module:name` if it lives elsewhere, such as in `retired/`.
"""

from typing import NamedTuple


class Entry(NamedTuple):
    """What became of one released module."""

    module: str | None = None  # its present path, if that is another
    names: dict[str, str] = {}  # noqa: RUF012


TABLE = {
    "gateway.app.launcher": Entry(names={"FIRST_PATIENCE": "FIRST_TIMEOUT"}),
    "gateway.app.supervisor": Entry(
        names={"LARGEST_ANSWER": "MAX_ANSWER_SIZE", "PATIENCE": "TIMEOUT", "Supervisor": "SupervisorClient"}
    ),
    "gateway.bus.adapters": Entry("gateway.bus.links.adapters", {"TERMINALS": "gateway.bus.links.usb:TERMINALS"}),
    "gateway.bus.bus": Entry(
        names={
            "Bus.turns": "gateway._compat.retired.commands:turns",
            "LONGEST_FINISH": "MAX_FINISH",
            "LONGEST_IDLE": "gateway.bus.pump:MAX_IDLE",
            "SHORTEST_IDLE_CONNECTION": "MIN_IDLE_CONNECTION",
        }
    ),
    "gateway.bus.dispatcher": Entry(
        names={
            "Dispatcher.step": "gateway._compat.retired.bus:step",
            "GONE_DEAF_LIMIT": "gateway.bus.converter:GONE_DEAF_LIMIT",
            "LEAST_WAIT_FOR_CONVERTER": "gateway.bus.converter:MIN_WAIT_FOR_CONVERTER",
            "LONGEST_CLIENTS_REST": "MAX_CLIENTS_REST",
            "LONGEST_POSTPONEMENT": "MAX_POSTPONEMENT",
            "MUTE_CONVERTER_LIMIT": "gateway.bus.converter:MUTE_CONVERTER_LIMIT",
            "PROOF_OF_LIFE_LASTS": "gateway.bus.converter:PROOF_OF_LIFE_LASTS",
        }
    ),
    "gateway.bus.errors": Entry(
        names={
            "BUSY": "gateway.protocol.pdu:ExceptionCode.BUSY",
            "IN_PROGRESS": "gateway.protocol.pdu:ExceptionCode.IN_PROGRESS",
            "UNKNOWN_FUNCTION": "gateway.protocol.pdu:ExceptionCode.ILLEGAL_FUNCTION",
        }
    ),
    "gateway.bus.line": Entry(
        names={
            "AdaptiveTimeout": "gateway._compat.retired.bus:AdaptiveTimeout",
            "SevenBitLine": "gateway._compat.retired.bus:SevenBitLine",
            "make_line": "Line",
        }
    ),
    "gateway.bus.link": Entry("gateway.bus.links.link", {"Holding": "gateway._compat.retired.bus:Holding"}),
    "gateway.bus.network_link": Entry("gateway.bus.links.tcp"),
    "gateway.bus.patience": Entry(
        "gateway.bus.timeouts",
        {"LONGEST_ADAPTED_WAIT": "MAX_ADAPTED_WAIT", "MOST_UNDERRATED": "MAX_UNDERESTIMATE", "Suspicions": "Diagnoser"},
    ),
    "gateway.bus.scheduler": Entry(
        names={
            "LEAST_REST": "MIN_REST",
            "LONGEST_STRANGERS_WAIT": "MAX_UNKNOWN_DEVICE_WAIT",
            "SHORTEST_CUT": "MIN_CUT",
            "Scheduler.turns": "gateway._compat.retired.commands:turns",
        }
    ),
    "gateway.bus.serial_link": Entry(
        "gateway.bus.links.serial_port",
        {
            "MOST_BYTES_A_READ": "gateway._compat.retired.bus:MAX_BYTES_A_READ",
            "SerialLink.receive_in_place": "gateway._compat.retired.bus:receive_in_place",
        },
    ),
    "gateway.bus.station": Entry(names={"Station.suspicion": "diagnosis"}),
    "gateway.bus.stragglers": Entry(
        "gateway.bus.late_reply_monitor", {"MOST_BYTES_KEPT": "MAX_BYTES_KEPT", "Stragglers": "LateReplyMonitor"}
    ),
    "gateway.bus.turns": Entry("gateway._compat.retired.turns", {"Turns": "CommandQueue"}),
    "gateway.bus.unanswered": Entry(
        "gateway.bus.late_reply_guard",
        {"LONGEST_QUARANTINE": "MAX_QUARANTINE", "MOST_REMEMBERED": "MAX_REMEMBERED", "Unanswered": "LateReplyGuard"},
    ),
    "gateway.bus.waiting": Entry("gateway.bus.alarm", {"PromptFuture": "gateway._compat.retired.bus:PromptFuture"}),
    "gateway.bus.wire": Entry(
        names={
            "LONGEST_HOLD": "MAX_HOLD",
            "LONGEST_WAIT_FOR_SILENCE": "gateway.bus.pump:MAX_WAIT_FOR_SILENCE",
            "MOST_BYTES_KEPT": "MAX_BYTES_KEPT",
            "Wire.expect_straggler": "expect_late_reply",
            "Wire.listen_in_place": "gateway._compat.retired.bus:listen_in_place",
            "Wire.send": "gateway._compat.retired.bus:send",
            "Wire.silence": "gateway._compat.retired.bus:silence",
        }
    ),
    "gateway.cli.access": Entry(names={"Caller": "gateway.commissioning.caller:Caller", "Target": "DeviceAccess"}),
    "gateway.cli.backup": Entry("gateway.cli.commands.backup"),
    "gateway.cli.backup_state": Entry("gateway.cli.commands.backup_state"),
    "gateway.cli.calibrate": Entry("gateway.cli.commands.calibrate"),
    "gateway.cli.cautions": Entry(
        names={
            "CAN_CUT_OFF": "gateway.commissioning.settings.cautions:CAN_CUT_OFF",
            "left_to_the_module": "gateway.commissioning.settings.cautions:left_to_the_module",
        }
    ),
    "gateway.cli.check": Entry(
        "gateway.cli.commands.check",
        {
            "MOST_MODULES_ON_A_SEGMENT": "gateway.commissioning.bus_load:MAX_MODULES_ON_A_SEGMENT",
            "plan_device": "gateway.commissioning.bus_load:plan_device",
        },
    ),
    "gateway.cli.dashboard": Entry("gateway.cli.commands.dashboard"),
    "gateway.cli.demo": Entry(
        "gateway.cli.commands.demo",
        {"MOST_SHOWN": "MAX_SHOWN", "TIDY_TIME": "gateway.cli.demo_cleanup:CLEAN_UP_TIMEOUT"},
    ),
    "gateway.cli.demo_traces": Entry(
        "gateway.cli.demo_cleanup", {"TIDY_TIME": "CLEAN_UP_TIMEOUT", "Traces": "DemoCleanup"}
    ),
    "gateway.cli.diff": Entry(
        "gateway.cli.commands.diff", {"differences": "gateway.commissioning.settings.backups:differences"}
    ),
    "gateway.cli.doctor": Entry("gateway.cli.commands.doctor", {"WIDEST": "MAX_WIDTH"}),
    "gateway.cli.found_config": Entry(
        names={"Finding": "FoundModule", "STABLE_NAMES": "gateway.bus.links.adapters:STABLE_NAMES"}
    ),
    "gateway.cli.import_": Entry("gateway.cli.commands.import_"),
    "gateway.cli.models": Entry("gateway.cli.commands.models"),
    "gateway.cli.queued_stream": Entry(
        names={"LONGEST_DRAIN": "DRAIN_TIMEOUT", "MOST_BYTES_WAITING": "MAX_BYTES_WAITING", "PATIENCE": "STALL_TIMEOUT"}
    ),
    "gateway.cli.read": Entry("gateway.cli.commands.read"),
    "gateway.cli.restore": Entry("gateway.cli.commands.restore"),
    "gateway.cli.run": Entry("gateway.cli.commands.run"),
    "gateway.cli.scan": Entry(
        "gateway.cli.commands.scan",
        {
            "BAUD_RATES": "gateway.commissioning.scan.sweep:BAUD_RATES",
            "KNOCK_SIZE": "gateway.commissioning.scan.sweep:PROBE_SIZE",
        },
    ),
    "gateway.cli.schema": Entry("gateway.cli.commands.schema"),
    "gateway.cli.service_environment": Entry("gateway.cli.commands.check"),
    "gateway.cli.set_line": Entry(
        "gateway.cli.commands.set_line",
        {
            "CONFIRM_ATTEMPTS": "gateway.commissioning.line.change:CONFIRM_ATTEMPTS",
            "RESTART_PAUSE": "gateway.commissioning.line.change:RESTART_PAUSE",
        },
    ),
    "gateway.cli.simulate": Entry("gateway.cli.commands.simulate"),
    "gateway.cli.write": Entry("gateway.cli.commands.write"),
    "gateway.config.collisions": Entry("gateway.config.checks.collisions"),
    "gateway.config.entities": Entry("gateway.config.checks.entities"),
    "gateway.config.loader": Entry(names={"MOST_PROFILES": "MAX_PROFILES"}),
    "gateway.config.names": Entry("gateway.config.checks.names"),
    "gateway.config.review": Entry(
        "gateway.config.checks.site",
        {"MOST_BUSES": "MAX_BUSES", "MOST_DEVICES": "MAX_DEVICES", "MOST_POINTS": "MAX_POINTS", "Review": "SiteChecks"},
    ),
    "gateway.config.schema": Entry(names={"Patience": "FailsafeDelay"}),
    "gateway.config.sharing": Entry("gateway.config.unit_ids"),
    "gateway.config.strings": Entry(
        "gateway.config.checks.strings",
        {
            "LONGEST_FILE_NAME": "MAX_FILE_NAME_LENGTH",
            "LONGEST_HOST": "MAX_HOST_LENGTH",
            "LONGEST_MQTT_STRING": "MAX_MQTT_STRING_LENGTH",
            "LONGEST_PATH": "MAX_PATH_LENGTH",
        },
    ),
    "gateway.config.things": Entry("gateway.config.checks.automation", {"GroupReview": "GroupChecks"}),
    "gateway.control": Entry(
        names={"LONGEST_ANSWER": "MAX_ANSWER_SIZE", "LONGEST_LINE": "MAX_REQUEST_SIZE", "MOST_CLIENTS": "MAX_CLIENTS"}
    ),
    "gateway.devices.actuator": Entry(
        "gateway.devices.command.actuator",
        {
            "Actuator.write": "gateway._compat.retired.commands:write",
            "Pending": "gateway._compat.retired.commands:Pending",
            "UNLOCK_DOUBT": "gateway.devices.command.confirmer:UNLOCK_DOUBT",
        },
    ),
    "gateway.devices.blocks": Entry("gateway.devices.poll.blocks"),
    "gateway.devices.commanded": Entry("gateway.devices.provisioning.overrides", {"Commanded": "Overrides"}),
    "gateway.devices.commands": Entry(
        "gateway.devices.command.commands",
        {
            "Commands.guard": "gateway._compat.retired.commands:guard",
            "Commands.observers": "gateway._compat.retired.devices:command_observers",
            "Commands.serve": "gateway._compat.retired.commands:serve",
            "Commands.stop_rewriting": "stop_refreshing",
            "Commands.switch_off": "gateway._compat.retired.commands:switch_off",
            "RIVAL_PATIENCE": "gateway._compat.retired.commands:PEER_TIMEOUT",
            "Result._asdict": "gateway._compat.retired.devices:result_as_dict",
            "Result._replace": "gateway._compat.retired.devices:replace_in_result",
            "SUPERSEDED": "gateway.devices.command.request:SUPERSEDED",
            "TRUST_IDENTITY_FOR": "gateway.devices.command.actuator:TRUST_IDENTITY_FOR",
        },
    ),
    "gateway.devices.contact": Entry(
        "gateway.devices.session",
        {
            "Contact": "DeviceSession",
            "Contact.commanded": "overrides",
            "Contact.require_contact": "require_online",
            "LONGEST_PAUSE": "MAX_PAUSE",
        },
    ),
    "gateway.devices.context": Entry("gateway.devices.detect.decode_settings", {"SHORTEST_WATCHDOG": "MIN_WATCHDOG"}),
    "gateway.devices.counters": Entry(
        "gateway.devices.totals.counters",
        {
            "Counter.tally": "totalizer",
            "Counters.confirm_doubts": "confirm_counts",
            "MOST_CONFIRM_READS": "MAX_CONFIRM_READS",
        },
    ),
    "gateway.devices.counting": Entry("gateway.devices.totals.plausibility"),
    "gateway.devices.destination": Entry("gateway.devices.access.destination"),
    "gateway.devices.device": Entry(
        names={"Device.followers": "gateway._compat.retired.devices:followers", "Device.upkeep": "reconciler"}
    ),
    "gateway.devices.dialects": Entry(
        "gateway.devices.access.dialects",
        {"DconDialect.MOST_SINGLE_READS": "MAX_SINGLE_READS", "MOST_FENCES": "MAX_FENCES"},
    ),
    "gateway.devices.doubts": Entry(
        "gateway.devices.access.doubts", {"BYTE_ORDER": "gateway.profiles.profile:BYTE_ORDER"}
    ),
    "gateway.devices.identity": Entry("gateway.devices.detect.identity"),
    "gateway.devices.ledger": Entry(
        "gateway.devices.totals.record", {"Ledger": "TotalRecord", "Ledger.tally": "totalizer"}
    ),
    "gateway.devices.lifecycle": Entry(
        names={"LifeCycle.observers": "gateway._compat.retired.devices:life_observers", "Move": "Transition"}
    ),
    "gateway.devices.module": Entry(
        "gateway.devices.access.module",
        {"BUSY_PATIENCE": "BUSY_TIMEOUT", "LONGEST_HOLD_UP": "MAX_HOLD_UP", "Module.unshown": "pending_writes"},
    ),
    "gateway.devices.moments": Entry(
        "gateway.devices.timestamps", {"Bearing": "ClockCache", "Bearing.LASTS": "MAX_AGE", "Moment": "Timestamp"}
    ),
    "gateway.devices.needs": Entry("gateway.devices.poll.dependencies"),
    "gateway.devices.operations": Entry(
        "gateway.commissioning.operations",
        {
            "Caller": "gateway.commissioning.caller:Caller",
            "NAMES": "gateway._compat.retired.operations:NAMES",
            "Operations.call": "gateway._compat.retired.operations:call",
            "parse_settings": "gateway.devices.provisioning.rules:parse_settings",
        },
    ),
    "gateway.devices.orders": Entry(
        "gateway.devices.command.request",
        {
            "Guard": "gateway._compat.retired.commands:Guard",
            "LONGEST_TIME": "gateway.config.payloads:MAX_ON_TIME",
            "Order": "gateway._compat.retired.commands:Order",
            "Outcome": "gateway._compat.retired.commands:Outcome",
            "off_order": "gateway._compat.retired.commands:off_order",
            "split_timed": "gateway.config.payloads:split_timed",
        },
    ),
    "gateway.devices.outlook": Entry(
        "gateway.commissioning.bus_load",
        {"MOST_MODULES_ON_A_SEGMENT": "MAX_MODULES_ON_A_SEGMENT", "MOST_OVERLAPS_SHOWN": "MAX_OVERLAPS_SHOWN"},
    ),
    "gateway.devices.points": Entry(names={"LivePoint.look": "appearance", "Look": "Appearance"}),
    "gateway.devices.polling": Entry(
        "gateway.devices.poll.poller",
        {
            "FASTEST_BACKGROUND": "MIN_BACKGROUND_INTERVAL",
            "SLOWEST_COSTLY_RETRY": "MAX_COSTLY_RETRY",
            "SLOWEST_RETRY": "MAX_RETRY",
        },
    ),
    "gateway.devices.probes": Entry(
        "gateway.devices.detect.probes", {"LONGEST_SEARCH": "MAX_SEARCH_READS", "Probes.knock": "send"}
    ),
    "gateway.devices.readings": Entry(
        "gateway.devices.poll.readings",
        {
            "LARGEST_EXPONENT": "MAX_EXPONENT",
            "LEAST_SANE": "MIN_SANE",
            "MOST_SANE": "MAX_SANE",
            "Member.observer": "gateway._compat.retired.devices:member_observer",
            "Readings.doubted": "unverified",
            "Readings.observers": "gateway._compat.retired.devices:reading_observers",
            "Readings.on_doubt": "on_implausible",
        },
    ),
    "gateway.devices.rewriting": Entry("gateway.devices.command.refresh", {"Rewriter": "Refresher"}),
    "gateway.devices.saving": Entry("gateway.devices.provisioning.flash_save"),
    "gateway.devices.scanning": Entry(
        "gateway.commissioning.scan.probe", {"Knock": "Probe", "Sighting": "ScanResult", "knocks_for": "probes_for"}
    ),
    "gateway.devices.setting_rules": Entry("gateway.devices.provisioning.rules"),
    "gateway.devices.settings": Entry("gateway.devices.provisioning.writer"),
    "gateway.devices.suggesting": Entry("gateway.commissioning.scan.suggestions"),
    "gateway.devices.supervisor": Entry(
        names={
            "LONGEST_SETTINGS_RETRY": "gateway.devices.provisioning.reconciler:MAX_RETRY",
            "PATIENT_PROBE_EVERY": "FULL_TIMEOUT_EVERY",
            "Supervisor.doubt_order": "recheck_order",
            "Supervisor.suspect": "recheck_identity",
        }
    ),
    "gateway.devices.tally": Entry(
        "gateway.devices.totals.totalizer",
        {
            "Level": "CountLevel",
            "MOST_LEVELS": "MAX_LEVELS",
            "Tally": "Totalizer",
            "Tally.forget_doubt": "forget_candidate",
            "Tally.in_doubt": "has_candidate",
        },
    ),
    "gateway.devices.unshown": Entry("gateway.devices.access.pending_writes", {"Unshown": "PendingWrites"}),
    "gateway.devices.upkeep": Entry(
        "gateway.devices.provisioning.reconciler",
        {"LONGEST_RETRY": "MAX_RETRY", "MOST_SAVES_IN_VAIN": "MAX_SAVES_IN_VAIN", "Upkeep": "Reconciler"},
    ),
    "gateway.devices.verified": Entry(
        "gateway.devices.access.readback", {"LONGEST_LAG": "MAX_LAG", "SLOWEST_PACE": "MAX_READ_BACK_PAUSE"}
    ),
    "gateway.devices.witnesses": Entry("gateway.devices.detect.witnesses"),
    "gateway.devices.write_lock": Entry("gateway.devices.access.write_lock"),
    "gateway.doctor.broker": Entry(names={"DELIVERY_PATIENCE": "DELIVERY_TIMEOUT", "PATIENCE": "ANSWER_TIMEOUT"}),
    "gateway.doctor.checkup": Entry(
        names={
            "LONGEST_SAMPLING": "MAX_SAMPLING_TIME",
            "LONGEST_TIMEOUT_MS": "MAX_TIMEOUT_MS",
            "TOO_MANY_ERRORS": "gateway.health:MAX_ERROR_RATE",
            "WAIT_FOR_THE_SERVICE": "ONLINE_TIMEOUT",
        }
    ),
    "gateway.doctor.discretion": Entry(
        "gateway.doctor.redaction", {"Discretion": "ReportRedactor", "SHORTEST_SOUGHT": "MIN_SECRET_LENGTH"}
    ),
    "gateway.doctor.exercise_bench": Entry(
        "gateway.doctor.exercise.bench",
        {
            "CLEAN_UP_PATIENCE": "CLEAN_UP_TIMEOUT",
            "UNKNOWN_FUNCTION": "gateway.protocol.pdu:ExceptionCode.ILLEGAL_FUNCTION",
        },
    ),
    "gateway.doctor.exercise_trials": Entry("gateway.doctor.exercise.trials", {"Finding": "TrialResult"}),
    "gateway.doctor.exercises": Entry("gateway.doctor.exercise.runner"),
    "gateway.doctor.operations": Entry(
        names={
            "AT_ONCE": "gateway._compat.retired.operations:AT_ONCE",
            "DoctorOperations": "gateway._compat.retired.operations:DoctorOperations",
            "LONGEST_WAIT": "LONG_POLL_TIMEOUT",
            "TAKE_TURNS": "gateway._compat.retired.operations:TAKE_TURNS",
        }
    ),
    "gateway.doctor.port": Entry(names={"FEW_STRAY_BYTES": "MAX_STRAY_BYTES"}),
    "gateway.doctor.recording": Entry(
        names={"Exchange": "RecordedExchange", "MOST_FRAMES": "MAX_FRAMES", "MOST_PIECES": "MAX_PIECES"}
    ),
    "gateway.doctor.report_file": Entry(
        names={"Frame": "FrameRecord", "LARGEST_FILE": "MAX_FILE_SIZE", "MOST_PROBLEMS_SHOWN": "MAX_PROBLEMS_SHOWN"}
    ),
    "gateway.doctor.reporting": Entry(
        names={
            "SECRET_KEYS": "gateway.redaction:LOGIN_KEYS",
            "URL_LOGIN": "gateway._compat.retired.web:URL_LOGIN",
            "without_url_logins": "gateway._compat.retired.web:without_url_logins",
        }
    ),
    "gateway.documents.allowance": Entry(
        names={"MOST_CHARACTERS": "MAX_CHARACTERS", "MOST_FIELDS": "MAX_FIELDS", "MOST_VALUES": "MAX_VALUES"}
    ),
    "gateway.documents.problems": Entry(
        names={
            "HIDDEN": "gateway.redaction:HIDDEN",
            "LONGEST_MESSAGE": "MAX_MESSAGE_LENGTH",
            "MOST_CHOICES_COMPARED": "MAX_CHOICES_COMPARED",
            "MOST_CHOICES_SEEN": "MAX_CHOICES_SEEN",
            "MOST_PROBLEMS": "MAX_PROBLEMS",
            "MOST_PROBLEMS_SHOWN": "MAX_PROBLEMS_SHOWN",
        }
    ),
    "gateway.documents.text": Entry(names={"LARGEST_FILE": "MAX_FILE_SIZE", "PIPE_PATIENCE": "PIPE_TIMEOUT"}),
    "gateway.documents.tree": Entry(
        names={
            "DEEPEST_NESTING": "MAX_NESTING",
            "LONGEST_KEY": "MAX_KEY_LENGTH",
            "LONGEST_WITH_COMMAS": "MAX_LENGTH_WITH_COMMAS",
            "MOST_VALUES": "gateway.documents.allowance:MAX_VALUES",
        }
    ),
    "gateway.editing.difference": Entry(names={"LONGEST_READABLE": "MAX_READABLE_LENGTH"}),
    "gateway.editing.editor": Entry(names={"Change": "FileChange", "MOST_WARNINGS": "MAX_WARNINGS"}),
    "gateway.editing.edits": Entry(
        names={
            "DEEPEST": "MAX_DEPTH",
            "LONGEST_KEY": "MAX_KEY_LENGTH",
            "LONGEST_TEXT": "MAX_TEXT_LENGTH",
            "MOST_VALUES": "MAX_VALUES",
        }
    ),
    "gateway.editing.layout": Entry(names={"Entry": "MappingEntry"}),
    "gateway.editing.locks": Entry(names={"has_login": "gateway.redaction:url_has_secret"}),
    "gateway.editing.messages": Entry(names={"Censor": "MessageRedactor"}),
    "gateway.editing.mistakes": Entry(names={"MOST_MISTAKES": "MAX_MISTAKES"}),
    "gateway.editing.source": Entry(names={"Source": "SourceText"}),
    "gateway.grafana.layout": Entry(names={"LONGEST_SAFE_TOPIC": "MAX_SAFE_TOPIC_LENGTH"}),
    "gateway.grafana.panels": Entry(names={"Kind": "PanelKind"}),
    "gateway.importing.convert": Entry("gateway.importing.translate.site"),
    "gateway.importing.convert_calls": Entry("gateway.importing.translate.calls"),
    "gateway.importing.convert_check": Entry("gateway.importing.translate.check"),
    "gateway.importing.convert_draft": Entry("gateway.importing.translate.draft", {"Finding": "DraftNote"}),
    "gateway.importing.convert_entities": Entry("gateway.importing.translate.entities"),
    "gateway.importing.convert_values": Entry("gateway.importing.translate.values"),
    "gateway.importing.documents": Entry("gateway.importing.load.documents", {"Table": "ItemMap"}),
    "gateway.importing.emit": Entry(
        "gateway.importing.output.files",
        {"LONGEST_INTERVAL": "MAX_INTERVAL", "USUAL_REQUEST": "gateway.importing.output.requests:USUAL_REQUEST"},
    ),
    "gateway.importing.emit_folder": Entry("gateway.importing.output.folder"),
    "gateway.importing.emit_yaml": Entry("gateway.importing.output.yaml_text"),
    "gateway.importing.entity_ids": Entry("gateway.importing.load.entity_ids"),
    "gateway.importing.entries": Entry("gateway.importing.load.entries"),
    "gateway.importing.naming": Entry("gateway.importing.translate.naming", {"LONGEST_NAME": "MAX_NAME_LENGTH"}),
    "gateway.importing.reading": Entry("gateway.importing.load.reading"),
    "gateway.importing.report": Entry("gateway.importing.output.report"),
    "gateway.importing.schema": Entry("gateway.importing.load.schema", {"Rejected": "InvalidEntry"}),
    "gateway.importing.source": Entry("gateway.importing.load.source", {"Entity": "SourceEntity"}),
    "gateway.importing.write_calls": Entry("gateway.importing.load.write_calls"),
    "gateway.memory": Entry("gateway._compat.retired.memory"),
    "gateway.mqtt.announcer": Entry("gateway.mqtt.homeassistant.announcer"),
    "gateway.mqtt.bridge": Entry(
        names={
            "Event": "ButtonEvent",
            "FAREWELL_TIME": "STOP_TIMEOUT",
            "LARGEST_COMMAND": "gateway.config.payloads:MAX_COMMAND_SIZE",
            "LONGEST_COMMAND_TOPIC": "MAX_COMMAND_TOPIC_LENGTH",
            "LONGEST_RETRY": "gateway.mqtt.connector:MAX_RETRY",
            "STABLE_AFTER": "gateway.mqtt.transport.stability:STABLE_AFTER",
        }
    ),
    "gateway.mqtt.client": Entry("gateway.mqtt.transport.paho_client"),
    "gateway.mqtt.connector": Entry(names={"LONGEST_RETRY": "MAX_RETRY"}),
    "gateway.mqtt.discovery": Entry(
        "gateway.mqtt.homeassistant.discovery",
        {
            "FINEST_STEP": "gateway.mqtt.homeassistant.values:FINEST_STEP",
            "platform_of": "gateway.mqtt.homeassistant.platforms:platform_of",
        },
    ),
    "gateway.mqtt.entities": Entry("gateway.mqtt.homeassistant"),
    "gateway.mqtt.entities.climates": Entry("gateway.mqtt.homeassistant.climates"),
    "gateway.mqtt.entities.covers": Entry("gateway.mqtt.homeassistant.covers"),
    "gateway.mqtt.entities.entity": Entry("gateway.mqtt.homeassistant.entity"),
    "gateway.mqtt.entities.outputs": Entry("gateway.mqtt.homeassistant.outputs"),
    "gateway.mqtt.entities.platforms": Entry("gateway.mqtt.homeassistant.platforms"),
    "gateway.mqtt.entities.values": Entry(
        "gateway.mqtt.homeassistant.values", {"BUTTON_EVENTS": "gateway.config.schema:BUTTON_EVENTS"}
    ),
    "gateway.mqtt.hangups": Entry(
        "gateway.mqtt.transport.poison", {"Hangups": "PoisonDetector", "STRIKES": "MAX_FAILED_TRIALS"}
    ),
    "gateway.mqtt.levels": Entry("gateway.devices.levels"),
    "gateway.mqtt.liveness": Entry("gateway.mqtt.transport.liveness", {"LONGEST_BACKLOG": "MAX_BACKLOG"}),
    "gateway.mqtt.outbox": Entry(names={"MOST_EVENTS": "MAX_EVENTS"}),
    "gateway.mqtt.packet_limit": Entry(
        "gateway.mqtt.transport.packet_limit",
        {"LARGEST_PACKET": "MAX_PACKET_SIZE", "LONGEST_HEADER": "MAX_HEADER_SIZE"},
    ),
    "gateway.mqtt.packets": Entry("gateway.mqtt.transport.packets"),
    "gateway.mqtt.perishables": Entry("gateway.mqtt.transport.expiring", {"Perishables": "ExpiringQueue"}),
    "gateway.mqtt.probation": Entry(
        "gateway.mqtt.transport.stability", {"Probation": "StabilityCheck", "SHORTEST_PROOF": "MIN_PROOF"}
    ),
    "gateway.mqtt.publisher": Entry(
        "gateway.mqtt.transport.publisher", {"MOST_UNANSWERED": "MAX_UNANSWERED", "Wire": "PacketSink"}
    ),
    "gateway.mqtt.refusals": Entry("gateway.mqtt.transport.refusals", {"LONGEST_RETRY": "MAX_RETRY"}),
    "gateway.mqtt.session": Entry(
        "gateway.mqtt.transport.session",
        {
            "HOUSEKEEPING_INTERVAL": "CHECK_INTERVAL",
            "KEEPALIVES_OF_PATIENCE": "KEEPALIVES_TO_TIMEOUT",
            "Message": "gateway.mqtt.transport.packets:Message",
            "READS_A_TURN": "MAX_BURST_READS",
            "Session.hangups": "poison_detector",
        },
    ),
    "gateway.mqtt.telemetry": Entry(
        names={"REPLAY_PAUSE": "gateway.mqtt.replay:REPLAY_PAUSE", "WINDOW": "gateway.mqtt.replay:WINDOW"}
    ),
    "gateway.profiles.codecs": Entry(names={"shortest_float32": "gateway.profiles.numbers:shortest_float32"}),
    "gateway.profiles.composite_review": Entry(
        "gateway.profiles.checks.composites",
        {"LONGEST_NAME": "MAX_NAME_LENGTH", "review_composites": "check_composites"},
    ),
    "gateway.profiles.doubt_review": Entry("gateway.profiles.checks.doubts", {"review_witnesses": "check_witnesses"}),
    "gateway.profiles.evidence": Entry(names={"LEAST_LIKELY": "MIN_LIKELY", "MOST_LIKELY": "MAX_LIKELY"}),
    "gateway.profiles.field_spec": Entry(names={"LONGEST_STRING": "MAX_STRING_LENGTH", "MOST_CODES": "MAX_CODES"}),
    "gateway.profiles.fields": Entry(names={"words_in": "gateway._compat.retired.profiles:words_in"}),
    "gateway.profiles.point_review": Entry(
        "gateway.profiles.checks.points", {"LONGEST_STATUS_CHAIN": "MAX_STATUS_CHAIN", "review_point": "check_point"}
    ),
    "gateway.profiles.references": Entry("gateway.profiles.checks.references"),
    "gateway.profiles.review": Entry(
        "gateway.profiles.checks.profile",
        {
            "Findings": "gateway.profiles.checks.references:Findings",
            "MOST_REGISTERS_IN_A_READ": "MAX_REGISTERS_IN_A_READ",
            "review": "check_profile",
            "review_with_readings": "check_with_readings",
        },
    ),
    "gateway.profiles.schema": Entry(
        names={
            "BYTE_ORDERS": "gateway.profiles.field_spec:BYTE_ORDERS",
            "ByteOrder": "gateway.profiles.field_spec:ByteOrder",
            "FieldSpec": "gateway.profiles.field_spec:FieldSpec",
            "LONGEST_INTERVAL": "MAX_INTERVAL",
            "LONGEST_STRING": "gateway.profiles.field_spec:MAX_STRING_LENGTH",
            "MOST_DOUBTS": "MAX_DOUBTS",
            "MOST_WITNESSES": "MAX_WITNESSES",
            "STRUCT_CODES": "gateway.profiles.field_spec:STRUCT_CODES",
            "TYPES": "gateway.profiles.field_spec:TYPES",
            "TableName": "gateway.profiles.field_spec:TableName",
            "Word": "gateway.profiles.field_spec:Word",
            "WritePlaceSpec": "gateway.profiles.field_spec:WritePlaceSpec",
        }
    ),
    "gateway.profiles.size": Entry(
        "gateway.profiles.checks.size", {"MOST_LISTED": "MAX_LISTED", "MOST_POINTS": "MAX_POINTS"}
    ),
    "gateway.profiles.variants": Entry("gateway.profiles.profile"),
    "gateway.runtime": Entry(names={"Loop": "gateway._compat.retired.bus:Loop"}),
    "gateway.scan": Entry("gateway.commissioning.scan"),
    "gateway.scan.additions": Entry("gateway.commissioning.scan.additions", {"Newcomer": "DeviceToAdd"}),
    "gateway.scan.background": Entry(
        "gateway.commissioning.scan.background",
        {"ENOUGH_TO_JUDGE": "MIN_PROGRESS_FOR_PACE", "LOOK_ROUND_EVERY": "STOP_CHECK_INTERVAL"},
    ),
    "gateway.scan.findings": Entry("gateway.commissioning.scan.results", {"Finding": "FoundModule"}),
    "gateway.scan.sweep": Entry("gateway.commissioning.scan.sweep", {"KNOCK_SIZE": "PROBE_SIZE", "Step": "SweepStep"}),
    "gateway.service": Entry(
        names={"LONGEST_PUTTING_BACK": "END_EXERCISE_TIMEOUT", "LONGEST_STOP": "DEVICE_STOP_TIMEOUT"}
    ),
    "gateway.settings": Entry("gateway.commissioning.settings"),
    "gateway.settings.backups": Entry("gateway.commissioning.settings.backups"),
    "gateway.settings.cautions": Entry("gateway.commissioning.settings.cautions"),
    "gateway.settings.numbering": Entry("gateway.commissioning.settings.numbering"),
    "gateway.settings.target": Entry("gateway.commissioning.caller"),
    "gateway.sharing": Entry("gateway.modbus_server"),
    "gateway.sharing.frames": Entry(
        "gateway.modbus_server.frames", {"Code": "ExceptionCode", "LONGEST_PDU": "MAX_PDU_SIZE"}
    ),
    "gateway.sharing.inbox": Entry("gateway.modbus_server.inbox", {"MOST_CHUNKS": "MAX_CHUNKS"}),
    "gateway.sharing.reads": Entry("gateway.modbus_server.reads"),
    "gateway.sharing.responder": Entry(
        "gateway.modbus_server.responder", {"LONGEST_QUEUEING": "gateway.devices.client_reads:QUEUE_TIMEOUT"}
    ),
    "gateway.sharing.server": Entry(
        "gateway.modbus_server.server",
        {"LONGEST_IDLE": "IDLE_TIMEOUT", "LONGEST_UNREAD": "SEND_TIMEOUT", "MOST_CONNECTIONS": "MAX_CONNECTIONS"},
    ),
    "gateway.sharing.writes": Entry("gateway.modbus_server.writes"),
    "gateway.simulator.faults": Entry(
        names={"DEVICE_BUSY": "gateway.protocol.pdu:ExceptionCode.BUSY", "LONGEST_DELAY": "MAX_DELAY"}
    ),
    "gateway.simulator.module": Entry(
        names={
            "DEVICE_FAILURE": "gateway.protocol.pdu:ExceptionCode.DEVICE_FAILURE",
            "ILLEGAL_ADDRESS": "gateway.protocol.pdu:ExceptionCode.ILLEGAL_ADDRESS",
            "ILLEGAL_FUNCTION": "gateway.protocol.pdu:ExceptionCode.ILLEGAL_FUNCTION",
            "ILLEGAL_VALUE": "gateway.protocol.pdu:ExceptionCode.ILLEGAL_VALUE",
        }
    ),
    "gateway.simulator.ports": Entry(names={"Exchange": "ServedRequest"}),
    "gateway.simulator.readings": Entry(names={"Question": "Ambiguity"}),
    "gateway.store.database": Entry(
        names={
            "Database.reserve": "gateway._compat.retired.reserve:reserve",
            "Database.rewrite_without_history": "gateway._compat.retired.reserve:rewrite_without_history",
            "LARGEST_FILE_CHECKED_AT_START": "MAX_SIZE_CHECKED_AT_START",
            "PAGE_SIZE": "gateway.store.reserve:PAGE_SIZE",
        }
    ),
    "gateway.store.refused": Entry(
        "gateway.store.retry_queue", {"MOST_BYTES_IN_MEMORY": "MAX_BYTES_IN_MEMORY", "Refused": "RetryQueue"}
    ),
    "gateway.store.refused_rows": Entry("gateway.store.retry_rows"),
    "gateway.store.room": Entry(
        "gateway.store.reserve",
        {
            "LARGEST_RESERVE": "gateway._compat.retired.reserve:MAX_RESERVE",
            "LARGEST_SHARE_OF_DISK": "gateway._compat.retired.reserve:MAX_SHARE_OF_DISK",
            "PORTION": "gateway._compat.retired.reserve:PORTION",
            "Reserve": "gateway._compat.retired.reserve:Reserve",
            "sync": "gateway.files:sync",
        },
    ),
    "gateway.store.saving": Entry(names={"MOST_STEPS": "MAX_STEPS"}),
    "gateway.store.snapshot": Entry("gateway.store.backup"),
    "gateway.store.spool": Entry(names={"MOST_BYTES_IN_MEMORY": "MAX_BYTES_IN_MEMORY"}),
    "gateway.store.store": Entry(names={"LONGEST_FLUSH": "FLUSH_TIMEOUT", "LOOK_AGAIN": "DUE_CHECK_INTERVAL"}),
    "gateway.store.wal": Entry("gateway._compat.retired.wal"),
    "gateway.things": Entry("gateway.automation"),
    "gateway.things.buttons": Entry("gateway.automation.buttons", {"equip": "attach"}),
    "gateway.things.composites": Entry(
        "gateway.automation.composites", {"LONGEST_STATE": "MAX_STATE_LENGTH", "equip": "attach"}
    ),
    "gateway.things.cover_tracking": Entry(
        "gateway.automation.cover.tracker",
        {"CONFIRMATION_LAG": "gateway._compat.retired.commands:CONFIRMATION_LAG", "LONGEST_UNSEEN": "MAX_READ_GAP"},
    ),
    "gateway.things.cover_travel": Entry("gateway.automation.cover.travel", {"SHORTEST_RUN": "MIN_RUN"}),
    "gateway.things.covers": Entry(
        "gateway.automation.cover.controller",
        {
            "OFF_ATTEMPTS": "gateway._compat.retired.commands:OFF_ATTEMPTS",
            "RECORD_KIND": "gateway.automation.cover.stored:RECORD_KIND",
            "STOP_PATIENCE": "gateway._compat.retired.commands:STOP_TIMEOUT",
            "equip": "attach",
        },
    ),
    "gateway.things.equipment": Entry("gateway.automation.attach", {"equip": "attach"}),
    "gateway.things.gestures": Entry(
        "gateway.automation.gestures",
        {
            "COUNT_PATIENCE": "COUNT_TIMEOUT",
            "LONGEST_GAP": "MAX_GAP",
            "LONGEST_LAG": "MAX_LAG",
            "MOST_HIDDEN": "MAX_HIDDEN_PRESSES",
        },
    ),
    "gateway.things.interlocks": Entry(
        "gateway.devices.command.interlocks", {"Interlocks.contact_lost": "module_lost"}
    ),
    "gateway.things.outputs": Entry(
        "gateway._compat.retired.commands",
        {
            "SLOWEST_RETRY": "MAX_RETRY",
            "equip": "attach",
            "warn_of_abandoned_offs": "gateway.departures:warn_of_abandoned_offs",
        },
    ),
    "gateway.things.owed_offs": Entry(
        "gateway.devices.command.owed_offs",
        {
            "OwedOffs.load_moved": "load",
            "is_heir": "gateway._compat.retired.devices:is_heir",
            "place_of": "gateway._compat.retired.devices:place_of",
        },
    ),
    "gateway.things.pulses": Entry("gateway._compat.retired.devices"),
    "gateway.things.rate_meter": Entry(
        "gateway.automation.rate_meter",
        {
            "LATEST_ZERO": "MAX_TIME_TO_ZERO",
            "LONGEST_WINDOW": "MAX_WINDOW",
            "SHORTEST_STEP": "MIN_STEP",
            "SHORTEST_WINDOW": "MIN_WINDOW",
            "SOONEST_ZERO": "MIN_TIME_TO_ZERO",
            "Step": "CountStep",
        },
    ),
    "gateway.things.rates": Entry(
        "gateway.automation.rates",
        {
            "PATIENCE": "STALE_TIMEOUT",
            "default_unit": "gateway.config.checks.automation:default_unit",
            "equip": "attach",
        },
    ),
    "gateway.things.timers": Entry("gateway.devices.command.timers"),
    "gateway.web.api.broker": Entry(names={"Trial": "BrokerTrial"}),
    "gateway.web.api.commands": Entry(
        names={"Command": "CommandBody", "Commands": "CommandsFeature", "MOST_CLICKS_KEPT": "MAX_CLICKS_KEPT"}
    ),
    "gateway.web.api.configuration": Entry(
        names={"LARGEST_CHANGE": "MAX_CHANGE_SIZE", "MOST_EDITS": "MAX_EDITS", "Request": "EditRequest"}
    ),
    "gateway.web.api.naming": Entry(names={"LARGEST_FORM": "MAX_FORM_SIZE"}),
    "gateway.web.application": Entry("gateway.web.http.application"),
    "gateway.web.calls": Entry(names={"Call": "ApiCall", "LARGEST_BODY": "MAX_BODY_SIZE"}),
    "gateway.web.connection": Entry(
        "gateway._compat.retired.web",
        {
            "LARGEST_HEAD": "gateway.web.http.application:MAX_HEAD_SIZE",
            "REQUEST_TIMEOUT": "gateway.web.http.client:REQUEST_TIMEOUT",
            "RESPONSE_TIMEOUT": "gateway.web.http.client:RESPONSE_TIMEOUT",
        },
    ),
    "gateway.web.doctor.run": Entry(names={"Run": "DoctorRun"}),
    "gateway.web.gate": Entry(
        "gateway.web.http.authentication",
        {
            "Gate": "Authentication",
            "LARGEST_LOGIN": "MAX_LOGIN_SIZE",
            "LONGEST_FINISH": "FINISH_TIMEOUT",
            "MOST_CALLS": "MAX_CALLS",
        },
    ),
    "gateway.web.lean_import": Entry("gateway._compat.retired.web"),
    "gateway.web.logins": Entry(
        "gateway.web.http.logins",
        {"LONGEST_WAIT": "MAX_WAIT", "MOST_ADDRESSES": "MAX_ADDRESSES", "MOST_SESSIONS": "MAX_SESSIONS"},
    ),
    "gateway.web.naming.subject": Entry(names={"Subject.own_look": "own_appearance"}),
    "gateway.web.overview": Entry(names={"MOST_REFUSALS_NAMED": "MAX_REFUSALS_NAMED"}),
    "gateway.web.pacing": Entry(names={"TURN_PAUSE": "RENDER_PAUSE"}),
    "gateway.web.reading": Entry("gateway.web.public_routes", {"Reader": "PublicRoutes"}),
    "gateway.web.response": Entry("gateway._compat.retired.web"),
    "gateway.web.server": Entry(
        "gateway.web.http.server",
        {
            "LARGEST_REQUEST": "gateway._compat.retired.web:LARGEST_REQUEST",
            "MOST_CLIENTS": "MAX_CLIENTS",
            "REQUEST_TIMEOUT": "gateway.web.http.client:REQUEST_TIMEOUT",
            "RESPONSE_TIMEOUT": "gateway.web.http.client:RESPONSE_TIMEOUT",
            "Response": "gateway._compat.retired.web:Response",
            "TURN_PAUSE": "gateway.web.pacing:RENDER_PAUSE",
        },
    ),
    "gateway.web.settings.form": Entry(names={"Entry": "FormEntry"}),
    "gateway.web.settings.uploads": Entry(names={"LARGEST_FILE": "MAX_FILE_SIZE", "LARGEST_UPLOAD": "MAX_UPLOAD_SIZE"}),
}
