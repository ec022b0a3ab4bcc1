import sys

from pyomo_asaa.cli import main

if __name__ == "__main__":
    sys.exit(main())
