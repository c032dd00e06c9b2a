"""A comparison in stretches: excerpts, or parts that run side by side and are joined."""
