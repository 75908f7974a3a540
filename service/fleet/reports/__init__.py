"""The readings and events that an asset keeps. `intake` takes them in."""
