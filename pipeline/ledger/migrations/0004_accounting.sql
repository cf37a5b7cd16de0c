-- The digest of the last record is kept apart from the chain, so that cutting off the chain's end shows.
INSERT INTO meta SELECT 'records.head', lower(hex(digest)) FROM records ORDER BY id DESC LIMIT 1;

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
