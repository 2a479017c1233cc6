"""The command line: parsing and printing only."""

import os


def main() -> None:
    # The matrices here are tiny, and idle BLAS threads would spin on the samplers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from virialkit.cli.app import run_app

    run_app()
