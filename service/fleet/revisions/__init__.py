"""The revisions of a stored system: what each changed, what a new one would do, and going back to an old one."""
