"""Records on their way to the feeds and the store."""
