"""A result folder: what a run writes there, and reading it back."""
