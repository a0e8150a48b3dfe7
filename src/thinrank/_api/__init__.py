"""The public functions: validate once, choose the method, assemble the report."""
