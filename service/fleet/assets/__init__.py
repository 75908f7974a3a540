"""The machines of the fleet: registering one, listing all, and what is shown of each."""
