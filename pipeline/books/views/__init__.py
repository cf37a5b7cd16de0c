"""What the dashboard and the metrics show."""
