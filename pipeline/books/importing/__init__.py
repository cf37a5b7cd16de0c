"""Brings in what files hold, and reviews the analyses among it."""
