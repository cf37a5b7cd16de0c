-- Times are UTC milliseconds, and ranges are half open unless they are called first and last.

-- It has the heads of both chains, so that cutting off a chain's end shows.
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
-- The latest settings' digest is asked for at every step. In its row it lies behind the whole plant file.
CREATE INDEX records_by_kind ON records (kind, id, digest);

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

-- Derived: `nglflow rebuild` works it out again ---------------------------------------------------------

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

-- Derived: an index of the provings and scale tickets in records that are not withdrawn.
-- Of the entries with one key, that of the latest record is in force.
CREATE TABLE entries (
    meter TEXT NOT NULL,
    kind TEXT NOT NULL,  -- meter_factor, density_factor or ticket
    key TEXT NOT NULL,  -- a ticket's number, or the time from which a factor holds
    record INTEGER NOT NULL,
    at INTEGER NOT NULL,
    body TEXT NOT NULL,  -- JSON
    PRIMARY KEY (meter, kind, key, record)
) WITHOUT ROWID;
CREATE INDEX entries_by_time ON entries (meter, kind, at);
CREATE INDEX entries_by_record ON entries (record);

-- Alarms, and what is sent of them --------------------------------------------------------------------

-- One row for each occurrence. A meter's are derived; the others were seen by the wall clock, and are kept.
CREATE TABLE alarms (
    subject TEXT NOT NULL,
    kind TEXT NOT NULL,
    of_meter INTEGER NOT NULL,
    priority TEXT NOT NULL,
    text TEXT NOT NULL,
    began INTEGER NOT NULL,  -- the condition; the alarm was raised after its on delay
    raised INTEGER NOT NULL,
    set_in INTEGER NOT NULL,  -- the minute that decided it
    ended INTEGER,
    cleared INTEGER,
    reset_in INTEGER,
    PRIMARY KEY (subject, of_meter, kind, set_in)
);
CREATE INDEX alarms_by_reset ON alarms (subject, of_meter, coalesce(reset_in, 9000000000000));
CREATE INDEX alarms_by_end ON alarms (coalesce(cleared, 9000000000000));

-- What each meter's alarms were last judged against, and the ranges still to judge.
CREATE TABLE alarm_progress (
    meter TEXT PRIMARY KEY,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    edits INTEGER NOT NULL,  -- of the settings
    backlog TEXT NOT NULL  -- JSON
) WITHOUT ROWID;

-- Failed readings show that time goes on for a meter.
CREATE INDEX failed_chunks ON chunks (tag, last, first) WHERE NOT usable;

-- The last thing that people were told of each subject and kind.
CREATE TABLE announced (
    subject TEXT NOT NULL, kind TEXT NOT NULL, event TEXT NOT NULL, alarm TEXT NOT NULL, PRIMARY KEY (subject, kind)
) WITHOUT ROWID;

-- Messages that the webhook has yet to take.
CREATE TABLE notices (id INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT NOT NULL);

-- Points for InfluxDB other than minutes. Each change takes a new id, and meta has the last id that was sent.
CREATE TABLE points (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    measurement TEXT NOT NULL,
    tags TEXT NOT NULL,  -- JSON, as are the fields
    instant INTEGER NOT NULL,
    fields TEXT NOT NULL,
    UNIQUE (measurement, tags, instant)
);

-- Derived: indexes of the records ---------------------------------------------------------------------

CREATE TABLE closings (record INTEGER PRIMARY KEY, start INTEGER NOT NULL, end INTEGER NOT NULL);
CREATE INDEX closings_by_end ON closings (end);

-- Issued by a closing, or singly.
CREATE TABLE tickets (
    record INTEGER NOT NULL,
    serial INTEGER NOT NULL,
    meter TEXT NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    PRIMARY KEY (record, serial)
) WITHOUT ROWID;
CREATE INDEX tickets_by_end ON tickets (meter, end);
CREATE INDEX tickets_by_serial ON tickets (serial);

-- What the closing in `record` took up for the earlier closing in `closing`.
CREATE TABLE adjustments (
    record INTEGER NOT NULL,
    closing INTEGER NOT NULL,
    meter TEXT NOT NULL,
    body TEXT NOT NULL,  -- JSON
    PRIMARY KEY (record, closing, meter)
);
CREATE INDEX adjustments_by_closing ON adjustments (closing, meter);

CREATE TABLE corrections (
    record INTEGER PRIMARY KEY, meter TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL
);
CREATE INDEX corrections_by_end ON corrections (meter, end);

-- Noted as it happened, and kept by a rebuild ---------------------------------------------------------

-- What reached into a period after it was issued: the causes of its adjustments.
CREATE TABLE touches (
    issue INTEGER NOT NULL,  -- the record of the closing or ticket
    meter TEXT NOT NULL,
    cause INTEGER NOT NULL,  -- a record, or 0 for an agent's readings
    latest INTEGER NOT NULL,  -- the last record at the time
    UNIQUE (issue, meter, cause, latest)
);

-- Retention, which is this machine's own affair -------------------------------------------------------

-- Whole hours whose intervals stand in for their readings. The digest is of those intervals, without corrections.
CREATE TABLE pruned (
    meter TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL, digest BLOB NOT NULL, PRIMARY KEY (meter, end)
) WITHOUT ROWID;

-- What is left of a pruned chunk: enough to follow the chain through it.
CREATE TABLE pruned_chunks (
    id INTEGER PRIMARY KEY,
    tag TEXT NOT NULL,
    unit TEXT NOT NULL,
    source TEXT NOT NULL,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    digest BLOB NOT NULL,
    hash BLOB NOT NULL  -- of its data
);

-- What would have changed pruned hours, had their readings still been there.
CREATE TABLE unapplied (
    meter TEXT NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    cause INTEGER NOT NULL,  -- as in touches
    UNIQUE (meter, end, start, cause)
);
