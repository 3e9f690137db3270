"""What the settings form and the backups of the page are built from."""
