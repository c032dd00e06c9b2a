"""Which frames belong together."""
