-- What a forecast needs. No run reads these, so a release that does not know them can still use the file.
CREATE TABLE IF NOT EXISTS plans (
    batch     INTEGER PRIMARY KEY,
    follows   BLOB NOT NULL,
    workloads BLOB NOT NULL
);
CREATE TABLE IF NOT EXISTS efforts (
    task          BLOB PRIMARY KEY,
    setup_seconds REAL NOT NULL,
    paths_seconds REAL NOT NULL
) WITHOUT ROWID;
