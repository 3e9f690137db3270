"""Settles the doubts of a manual by trying them on a module, and puts everything back."""
