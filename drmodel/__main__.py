"""`python -m drmodel`."""

from drmodel.cli import main

if __name__ == "__main__":
    main()
