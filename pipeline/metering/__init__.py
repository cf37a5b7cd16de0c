"""From readings to mass and component volumes. Pure: arrays and settings in, arrays out."""
