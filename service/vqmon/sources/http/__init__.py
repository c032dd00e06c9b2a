"""HTTP, within the host policy."""
