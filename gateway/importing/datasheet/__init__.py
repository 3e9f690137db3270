"""Reads the register table of a datasheet, as pasted from a spreadsheet or a PDF. No I/O."""
