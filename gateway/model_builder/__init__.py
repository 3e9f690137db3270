"""Builds a profile row by row on the page, beside the values of a live device."""
