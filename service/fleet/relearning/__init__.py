"""Learning a system again from its assets: gathering their lives for a job, and accepting what it finds."""
