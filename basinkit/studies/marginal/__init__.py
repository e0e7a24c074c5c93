"""What one more unit is worth: of a size, of a limit, or of water."""
