"""Settings for every test."""

import os
from collections import Counter

from hypothesis import settings

# The matrices are small, and tests run side by side: more threads only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Files of few tests hold the long ones. Started first, they leave no process working alone at the end."""
    sizes = Counter(item.path for item in items)
    items.sort(key=lambda item: sizes[item.path])
