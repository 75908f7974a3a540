"""The mathematics of Opportune, usable from a notebook. It does no I/O. `docs/library.md` has examples."""
