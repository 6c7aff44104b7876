"""Tubes: geometry, files, random families and the limited forecast."""
