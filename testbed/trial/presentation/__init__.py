"""What a `Summary` shows of itself: its finding in words, one table, its rows and its plots."""
