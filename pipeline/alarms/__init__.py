"""Alarms: pure rules over minutes, and their life cycle."""
