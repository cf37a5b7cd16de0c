"""The HTTP side of the service: health, metrics, the API and the dashboard."""
