"""Build, set-up and benchmark scripts. None of this is installed with the package."""
