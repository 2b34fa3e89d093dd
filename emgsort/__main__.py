"""`python -m emgsort`."""

import sys

from emgsort.cli import main

sys.exit(main())
