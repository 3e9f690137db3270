"""The command line: `main` picks a command from `commands/`, and the other files hold what the commands use."""
