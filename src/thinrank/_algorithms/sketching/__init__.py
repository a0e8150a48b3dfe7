"""Methods that read the whole matrix through products with thin blocks."""
