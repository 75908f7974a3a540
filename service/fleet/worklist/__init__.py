"""The open orders of the fleet, with how long each has stood."""
