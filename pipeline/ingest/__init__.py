"""Readers of what comes in: frames and the files that users bring."""
