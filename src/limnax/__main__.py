"""`python -m limnax`."""

from limnax.cli.main import main

main()
