"""The files of a recording, and how each value is kept in them."""
