import pytest

from tests.service.fleet.plant import Plant


@pytest.fixture
def plant(client):
    """The pump is stored, and has no assets."""
    (plant := Plant(client)).store()
    return plant
