"""The built-in operating rules. They come in by the same hook as any plugin's."""
