"""Where results go: InfluxDB, Prometheus and notifications."""
