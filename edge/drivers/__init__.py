"""One driver for each protocol, behind the interface in `base`. None of them can write to a device."""
