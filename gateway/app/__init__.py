"""The gateway as a Home Assistant app. Nothing else imports this package."""
