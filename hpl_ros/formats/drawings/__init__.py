"""Drawings. Each reader finds their strokes, and `strokes` puts those in order."""
