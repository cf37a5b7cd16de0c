"""Many plants on many workers, with NATS JetStream as the record. Only fleets import this."""
