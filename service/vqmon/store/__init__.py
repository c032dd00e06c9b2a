"""Jobs, monitors, scores and events, in SQLite or PostgreSQL. Everything here blocks."""
