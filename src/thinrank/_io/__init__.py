"""Reading matrices from files, and saving results."""
