def balance() -> None:
    """The plant balance."""
