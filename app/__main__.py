"""`python -m pumpflow`, for machines where the script is not on the path."""

from pumpflow.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
