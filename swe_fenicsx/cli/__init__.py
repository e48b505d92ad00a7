"""The swe command."""
