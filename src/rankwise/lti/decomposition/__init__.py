"""A system split into parts: stable and unstable, strong and weak, minimal and redundant."""
