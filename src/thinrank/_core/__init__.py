"""The compiled core, and the threads that run it."""
