"""A finished run in words and tables, for the terminal and for the report."""
