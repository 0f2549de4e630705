import sys

from holterbench.cli.main import main

sys.exit(main())
