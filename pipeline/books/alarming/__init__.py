"""Keeps alarms up to date, and records what people do about them."""
