"""The case format: files in, a frozen `Case` in internal units out."""
