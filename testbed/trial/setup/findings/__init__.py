"""What is wrong with a link, for a run and a diagnosis alike. The rest of `setup` only measures."""
