"""Lets `python -m gateway.app` start the app."""

import sys

from gateway.app.launcher import main

sys.exit(main())
