"""Pywr's JSON models, as cases that allocate by money. docs/pywr.md is the guide.

document -> parameters, stores (as `values`) -> nodes -> network -> layout -> the case's files
"""
