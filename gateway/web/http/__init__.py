"""The HTTP server, with its limits and its login. The only part that knows aiohttp."""
