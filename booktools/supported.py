"""Exit with one line on a Python that the pins do not cover. It must run on any Python."""

import platform
import sys

# llvmlite's last wheels for Intel Macs are for Python 3.13.
INTEL_MAC = (platform.system(), platform.machine()) == ("Darwin", "x86_64")
OLDEST, NEWEST = (3, 11), (3, 13 if INTEL_MAC else 14)

if not OLDEST <= sys.version_info[:2] <= NEWEST:
    versions = OLDEST + NEWEST + sys.version_info[:2]
    sys.exit("The book needs Python {}.{} to {}.{}, and this is {}.{}".format(*versions))
