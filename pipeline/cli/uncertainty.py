def uncertainty() -> None:
    """A total with its uncertainty."""
