"""Diagnostics."""

__all__: list[str] = []
