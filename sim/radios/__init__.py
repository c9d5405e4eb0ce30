"""A simulated radio's state: its chips, its cables and its buffers."""
