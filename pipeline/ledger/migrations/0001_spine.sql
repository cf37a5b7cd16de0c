-- Times are UTC milliseconds, and ranges are half open unless they are called first and last.

CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

-- Records: what was received or decided ---------------------------------------------------------------

-- Everything but readings. Each digest covers the row and the digest before it.
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    body TEXT NOT NULL,  -- JSON
    author TEXT NOT NULL,
    reason TEXT NOT NULL,
    recorded INTEGER NOT NULL,
    digest BLOB NOT NULL
);
CREATE INDEX records_by_kind ON records (kind, id);

-- Acknowledged readings, a row for each commit, until they are filed into chunks.
CREATE TABLE inbox (id INTEGER PRIMARY KEY AUTOINCREMENT, series TEXT NOT NULL, t BLOB NOT NULL, v BLOB NOT NULL);

-- Readings of one tag within one UTC hour. Those with a digest are sealed: chained in order of id, and final.
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    tag TEXT NOT NULL,
    unit TEXT NOT NULL,
    source TEXT NOT NULL,  -- agent:NAME or import:RECORD
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    usable INTEGER NOT NULL,  -- derived: it has a good reading, and is not withdrawn
    digest BLOB,
    data BLOB NOT NULL
);
CREATE INDEX chunks_by_time ON chunks (tag, last, first) WHERE usable;
CREATE INDEX loose_chunks ON chunks (last / 3600000, tag, unit, source) WHERE digest IS NULL;

-- Which frames are on disk, as inclusive ranges of seq.
CREATE TABLE receipts (
    agent TEXT NOT NULL, epoch TEXT NOT NULL, ranges TEXT NOT NULL, PRIMARY KEY (agent, epoch)
) WITHOUT ROWID;

-- What could not be used, with the reason.
CREATE TABLE rejects (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    source TEXT NOT NULL,  -- agent:NAME or influxdb
    received INTEGER NOT NULL,
    reason TEXT NOT NULL,
    digest BLOB NOT NULL UNIQUE,
    payload BLOB NOT NULL
);

-- Derived: `nglflow rebuild` makes all of it again ----------------------------------------------------

CREATE TABLE analyses (
    record INTEGER PRIMARY KEY,
    meter TEXT NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    online INTEGER NOT NULL
);
CREATE INDEX analyses_by_end ON analyses (meter, end, start);
CREATE INDEX analyses_by_start ON analyses (meter, start);

-- Every component that a meter's analyses ever had: a restatement zeroes those that it lacks.
CREATE TABLE components (meter TEXT NOT NULL, name TEXT NOT NULL, PRIMARY KEY (meter, name)) WITHOUT ROWID;

-- The minutes of one UTC hour: a row of 60 little-endian doubles for each name in `columns`.
CREATE TABLE intervals (
    meter TEXT NOT NULL,
    hour INTEGER NOT NULL,
    seen INTEGER NOT NULL,  -- a bit for each minute that ever held anything, and so may be in a sink
    columns TEXT NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (meter, hour)
);

CREATE TABLE totalizers (meter TEXT PRIMARY KEY, mass REAL NOT NULL) WITHOUT ROWID;

-- Conflicts, glitches, resets and the like: one row for each minute, tag and kind.
CREATE TABLE findings (
    meter TEXT NOT NULL,
    first INTEGER NOT NULL,
    tag TEXT NOT NULL,
    kind TEXT NOT NULL,
    readings INTEGER NOT NULL,
    detail TEXT NOT NULL
);
CREATE INDEX findings_by_time ON findings (meter, first);

-- Minutes to compute again.
CREATE TABLE dirty (id INTEGER PRIMARY KEY, meter TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL);
CREATE INDEX dirty_by_meter ON dirty (meter, start);

-- Minutes that changed and that a reader has yet to take: at most one row for each reader and row of intervals.
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,  -- new with each change, so that a late confirmation deletes nothing
    reader TEXT NOT NULL,
    meter TEXT NOT NULL,
    hour INTEGER NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    UNIQUE (reader, meter, hour)
);
CREATE INDEX outbox_by_age ON outbox (reader, id);
