"""Tube files, recordings and other tables."""
