"""What an algorithm may ask of an input."""
