"""The files of the synthetic example, in a checkout and in an installed wheel alike."""

from service.tables import HistoryOptions
from worker.examples import example_path

# One fleet's records, as a plant keeps them. The costs leave the seal's lifetime to be learnt from the work orders.
READINGS = example_path("synthetic/readings.csv")
WORK_ORDERS = example_path("synthetic/work-orders.csv")
PLANT = example_path("synthetic/plant.json")
OPTIONS = HistoryOptions(
    component="bearing", secondary="seal", failed_value=("ZM01",), replaced_value=("ZM02",), neutral_value=("ZM03",)
)
"""What reads `READINGS`, with `WORK_ORDERS` as the log of events."""

# Tidy tables of other pumps. The costs hold the lifetime that `LIFETIMES` gives.
HISTORIES = example_path("synthetic/histories.csv")
LIFETIMES = example_path("synthetic/lifetimes.csv")
COSTS = example_path("synthetic/costs.json")
