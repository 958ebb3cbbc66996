"""A first analysis: how strongly does a Lorenz system drive a harmonic oscillator?

    python examples/quickstart.py [--output DIR]

Prints mean JRCI by coupling and recurrence rate, tests each coupling, and saves JRCI and a figure.
"""

import argparse
from pathlib import Path

import xr_mvjrqa


def main() -> None:
    parser = argparse.ArgumentParser(description="Run MvJRQA on the paper's model C.")
    parser.add_argument("--output", type=Path, default=Path("output"), metavar="DIR")
    output = parser.parse_args().output
    output.mkdir(parents=True, exist_ok=True)

    print("A Lorenz system (3 channels) drives an oscillator (2): 4 couplings x 100 trials.")
    x, y = xr_mvjrqa.models.lorenz([0, 0.1, 0.2, 0.4], trials=100, rng=0)
    result = x.mvjrqa.joint(y, rr=[0.01, 0.015, 0.02, 0.03, 0.05, 0.1])

    print("\nMean JRCI")
    print(result.jrci.mean("trial").to_pandas().round(2))

    print("\nSmooth series score far above 1 even when uncoupled, so test for coupling:")
    test = x.mvjrqa.dependence(y, method="trials", rng=0)
    for coupling, p_value in test.p_value.to_series().items():
        print(f"coupling {coupling}: p = {p_value:.3f}")
    print()

    result.mvjrqa.save(output / "quickstart.nc")
    print(f"Saved {output / 'quickstart.nc'}")
    try:
        ax = result.mvjrqa.plot.jrci()
    except ImportError:
        print("The figure needs the extra 'plot': pip install \".[plot]\"")
    else:
        ax.set(title="Lorenz system driving an oscillator", yscale="linear", ylim=(0, 45))
        ax.figure.savefig(output / "quickstart.png", dpi=130)
        print(f"Saved {output / 'quickstart.png'}")


if __name__ == "__main__":
    main()
