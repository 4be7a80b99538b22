"""The Zarr store: its layout, its single writer, and reading it. See docs/reference/store.md."""
