"""The running service: broker, consumer, upkeep, sinks and web server, in one process."""
