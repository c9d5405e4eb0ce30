"""The physical channel between the bench's ports: rooms, their echoes and their motion."""
