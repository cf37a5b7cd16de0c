def worker() -> None:
    """Run one member of a fleet."""
