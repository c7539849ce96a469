"""With this folder on PYTHONPATH, every Python process has the simulated GPU."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[3]))

from tests import simulator

simulator.install()
