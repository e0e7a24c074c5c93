"""Operating policies: learning one, comparing it, fitting rules to it, and sizing works for it."""
