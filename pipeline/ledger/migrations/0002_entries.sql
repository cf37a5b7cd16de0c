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
