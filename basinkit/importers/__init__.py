"""Translations of other programs' models into cases."""
