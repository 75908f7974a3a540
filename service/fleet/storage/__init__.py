"""How the fleet lies in Redis, and the one way in which an asset is changed. docs/storage.md describes the format."""
