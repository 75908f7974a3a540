"""The files of the synthetic example, in a checkout and in an installed wheel alike."""

from worker.examples import example_path

HISTORIES = example_path("synthetic/histories.csv")
LIFETIMES = example_path("synthetic/lifetimes.csv")
COSTS = example_path("synthetic/costs.json")
