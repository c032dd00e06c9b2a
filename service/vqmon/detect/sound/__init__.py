"""What is wrong with a sound: by itself, and against the reference."""
