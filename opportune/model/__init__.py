"""The models of wear, and what turns readings into their evidence."""
