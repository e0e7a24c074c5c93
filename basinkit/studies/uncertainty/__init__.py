"""Scenarios: what a plan loses in each, and the plan that serves them all."""
