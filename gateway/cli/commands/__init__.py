"""One file for each command. `configure` declares its arguments, and `execute` runs it."""
