"""Flow records: mending, transferring, analysing and generating them."""
