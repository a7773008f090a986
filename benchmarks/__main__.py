"""Run the named benchmarks, or all of them, and print Markdown tables."""

import argparse
import json

import pandas as pd

from benchmarks import first_run, kernels, partitions, pictures, processes, solvers
from experiments.report.tables import markdown
from experiments.runner.provenance import provenance

BENCHMARKS = {
    "paper": solvers.paper,
    "peak": solvers.peak,
    "peer": solvers.peer,
    "crossover": kernels.crossover,
    "cholesky": kernels.cholesky,
    "sparse": processes.sparse,
    "startup": processes.startup,
    "first_run": first_run.first_run,
    "table": processes.table,
    "pictures": pictures.pictures,
    "dask": partitions.dask,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    for name in set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark {name!r}; there are {', '.join(BENCHMARKS)}")
    print(json.dumps(provenance()))
    for name in names:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}\n", flush=True)
        print(markdown(pd.DataFrame(BENCHMARKS[name]())), flush=True)
