import os
import shutil

import pytest


def needs(*programs):
    """Skips a test whose large tools are missing, except in CI, which installs them."""
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing) and "CI" not in os.environ, reason=f"needs {', '.join(missing)}")
