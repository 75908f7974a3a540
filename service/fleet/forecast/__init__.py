"""The work and the cost that lie ahead of a system's assets, or of those with a label."""
