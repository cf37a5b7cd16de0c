def demo() -> None:
    """Run a simulated plant."""
