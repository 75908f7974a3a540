"""Stored systems, each with the policy that its assets follow."""
