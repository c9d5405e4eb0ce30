"""Finding the channels that are dead, weak or miswired. A run and a diagnosis share this."""
