"""Inline SVG charts. They draw figures that the API gives, and work out none of their own."""
