"""Jobs, monitors, scores and events, in SQLite. Everything here blocks."""
