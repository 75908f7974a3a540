"""The feed of recommendations, and its deliveries to webhooks."""
