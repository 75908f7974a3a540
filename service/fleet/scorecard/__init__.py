"""The scorecard of a system's assets. `calls` gathers what is stored, and `work` is done in a helper process."""
