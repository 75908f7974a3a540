import pytest

from tests.service.fleet.plant import Plant


@pytest.fixture
def plant(client):
    """The pump, and one meter asset of it: P-1."""
    plant = Plant(client)
    plant.store()
    plant.register()
    return plant
