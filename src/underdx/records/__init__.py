"""Files to people and events."""
