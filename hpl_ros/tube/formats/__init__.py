"""Tube files, with one reader for each form."""
