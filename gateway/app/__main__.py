import sys

from gateway.app.launcher import main

sys.exit(main())
