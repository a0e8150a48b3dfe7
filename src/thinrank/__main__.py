"""Run the command line as ``python -m thinrank``."""

from thinrank._cli import main

if __name__ == "__main__":
    main()
