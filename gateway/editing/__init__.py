"""Changes the user's configuration file for the page, and keeps everything else in it as it is."""
