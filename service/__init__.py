"""What users touch: the HTTP API, the pages and the command line."""
