CREATE TABLE runs (
    run      INTEGER PRIMARY KEY,
    started  TEXT NOT NULL,
    release  TEXT NOT NULL,
    numerics INTEGER NOT NULL
);
CREATE TABLE outcomes (
    task     BLOB NOT NULL UNIQUE,
    run      INTEGER NOT NULL,
    kind     TEXT NOT NULL,
    micros   INTEGER NOT NULL,
    checksum BLOB NOT NULL,
    outcome  BLOB NOT NULL
);
CREATE TABLE batches (
    batch           INTEGER PRIMARY KEY,
    run             INTEGER NOT NULL,
    thread          INTEGER NOT NULL,
    speculative     INTEGER NOT NULL,
    asked_micros    INTEGER NOT NULL,
    answered_micros INTEGER NOT NULL
);
CREATE TABLE requests (
    batch INTEGER NOT NULL,
    task  BLOB NOT NULL
);
CREATE TABLE identity (salt BLOB NOT NULL);
INSERT INTO identity VALUES (randomblob(16));
