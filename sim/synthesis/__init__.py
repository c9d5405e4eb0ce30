"""From what is sent to the samples that a receiver hears."""
