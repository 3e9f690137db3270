-- A state file of format 1. Users have these: never edit, only add files for later formats.
CREATE TABLE records (kind TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (kind, key)) WITHOUT ROWID;
CREATE TABLE spool (id INTEGER PRIMARY KEY, position INTEGER NOT NULL, topic TEXT NOT NULL, payload TEXT NOT NULL);
PRAGMA user_version = 1;
INSERT INTO records VALUES
    ('total', 'meters/counter1_total', '{"source": "rio-5n-di16 at 3, step 1", "total": "4294967303", "last": "10"}'),
    ('announced', 'rio/meters', '{"base_topic": "rio", "device": "meters", "model": "rio-5n-di16",
        "discovery": "homeassistant/device/rio_meters/config", "points": {"counter1_total": "sensor"}, "gone": {},
        "context": {"safe_mode_timeout": 10}, "firmware": "7"}');
INSERT INTO spool VALUES (41, 3200, 'rio/meters/telemetry', '{"time":"2026-01-01T00:00:00.000Z","counter1_total":4294967303}');
