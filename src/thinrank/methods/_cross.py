"""Settings of the adaptive cross approximation."""

__all__: list[str] = []
