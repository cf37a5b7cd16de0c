"""The edge agent: polls transmitters, spools their readings and publishes them."""
