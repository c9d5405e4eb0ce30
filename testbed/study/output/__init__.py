"""What a sweep found, and how it is printed and written."""
