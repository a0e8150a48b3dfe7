"""Settings of the algorithms."""
