"""Which sound belongs with which frames, and with which of the reference."""
