"""The compiled solver of a stage: successive linear programming, with cuts added as needed."""
