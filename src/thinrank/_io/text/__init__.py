"""Tables as people save them: encodings, delimiters, headers and spellings of numbers."""
