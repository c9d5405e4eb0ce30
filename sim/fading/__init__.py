"""The long array's channel, as the paper models it and with spherical waves."""
