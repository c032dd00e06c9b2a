"""What a report says, and its pictures."""
