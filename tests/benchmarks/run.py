"""Prints the benchmark tables as Markdown: python tests/benchmarks/run.py [table ...]"""

import argparse
import importlib

TABLES = {
    "main": "main_table",
    "specialist": "main_table:quick",
    "features": "features",
    "maps": "maps",
    "links": "links",
    "cliffs": "cliffs",
    "growth": "growth",
    "scale": "scale",
    "hour": "hour",
    "startup": "startup",
}


def describe_machine():
    import numpy  # noqa: F401
    from dask.system import CPU_COUNT
    from llvmlite.binding import get_host_cpu_name
    from numba import config
    from threadpoolctl import threadpool_info

    blas = [f"{i['internal_api']} {i.get('architecture', '')}" for i in threadpool_info()]
    print(f"{CPU_COUNT} cores; kernels for {config.CPU_NAME or get_host_cpu_name()}; {blas[:1]}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["main"], help=f"any of {[*TABLES, 'all']}")
    tables = parser.parse_args().tables
    if unknown := set(tables) - {*TABLES, "all"}:
        parser.error(f"no table {unknown}; choose from {[*TABLES, 'all']}")
    describe_machine()
    for table in [name for name in TABLES if name != "specialist"] if "all" in tables else tables:
        module, _, function = TABLES[table].partition(":")
        getattr(importlib.import_module(module), function or "main")()
