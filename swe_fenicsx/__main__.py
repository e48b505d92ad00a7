"""`python -m swe_fenicsx` is `swe`."""

import sys

from swe_fenicsx.cli import main

sys.exit(main())
