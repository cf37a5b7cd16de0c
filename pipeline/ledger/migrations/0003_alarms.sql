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
