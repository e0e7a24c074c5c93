"""Running a case one step at a time, under its operating rules."""
