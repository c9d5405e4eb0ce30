"""What a block sends in each direction, and what is made of what arrives."""
