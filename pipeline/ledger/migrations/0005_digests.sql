-- The latest settings' digest is asked for at every step. In its row it lies behind the whole plant file.
DROP INDEX records_by_kind;
CREATE INDEX records_by_kind ON records (kind, id, digest);
