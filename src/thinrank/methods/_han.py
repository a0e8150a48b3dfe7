"""Settings of a family of methods."""

__all__: list[str] = []
