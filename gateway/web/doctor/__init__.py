"""A run of the doctor that the page has started."""
