"""Run an experiment: ``python run.py experiment=rmse_vs_snr``. See ``docs/experiments.md``."""

from experiments.main import main

if __name__ == "__main__":
    main()
