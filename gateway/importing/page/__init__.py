"""Imports an upload from the page into the site that is there."""
