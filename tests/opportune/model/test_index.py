import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from opportune.model.index import LearntIndex, WearIndex

CHANNELS = ("a", "unread", "b", "c")


def learnt(seed=0, **changes):
    random, count = np.random.default_rng(seed), 8 * 3 + 1
    neurons = [{"bias": 0.1, "weights": random.normal(0, 0.2, count).tolist(), "output": 0.5} for _ in range(4)]
    return {
        "kind": "learnt",
        "healthy": [(0.0, 1.0)] * 4,
        "inputs": [{"channel": name, "centre": 0.0, "scale": 2.0} for name in "abc"],
        "spans": [1.0, 4.0, 16.0],
        "first_readings": 5,
        "age_scale": 100.0,
        "bias": 0.2,
        "weights": random.normal(size=count).tolist(),
        "neurons": neurons,
        **changes,
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("one_channel", [False, True])
def test_rows_read_together_in_parts_or_singly_give_the_same_index(seed, one_channel):
    given = {"kind": "channel", "channel": "b", "healthy": [(0.0, 1.0)] * 4} if one_channel else learnt(seed)
    reader = TypeAdapter(WearIndex).validate_python(given).reader(CHANNELS)
    random = np.random.default_rng(seed)
    ages = random.choice([0.0, 0.5, 1.0, 300.0], 80).cumsum()
    rows = np.where(random.random((80, 4)) < 0.4, np.nan, random.normal(size=(80, 4)))
    rows[40] = 1e300
    end, together = reader.read(reader.start(), ages, rows)
    middle, first = reader.read(reader.start(), ages[:3], rows[:3])
    memory, singly = reader.start(), []
    for age, row in zip(ages, rows, strict=True):
        memory, value = reader.read_one(memory, age, row)
        singly.append(value)
    assert np.isfinite(together[40])
    assert np.isfinite(end).all()
    assert len(end) == reader.memory_size
    np.testing.assert_allclose(singly, together, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose([*first, *reader.read(middle, ages[3:], rows[3:])[1]], together, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(memory, end, rtol=1e-9, atol=1e-9)


def test_a_steady_drift_gives_the_same_index_at_any_sampling_interval():
    reader = LearntIndex.model_validate(learnt(first_readings=1)).reader(CHANNELS)
    last = []
    for interval in (0.5, 20.0):
        ages = np.arange(0, 400.1, interval)
        last.append(reader.read(reader.start(), ages, np.outer(2 * np.sinh(ages / 200), np.ones(4)))[1][-1])
    assert last[0] == pytest.approx(last[1], abs=1e-4)


def test_only_the_channel_that_moved_pushes_the_index():
    reader = LearntIndex.model_validate(learnt()).reader(CHANNELS)
    ages, rows = np.arange(10.0), np.zeros((10, 4))
    calm = reader.read(reader.start(), ages, rows)[1][-1]
    rows[7:, 2] = 5
    memory, index = reader.read(reader.start(), ages, rows)
    np.testing.assert_allclose(reader.by_channel(memory, 9.0, rows[-1]), [0, 0, index[-1] - calm, 0], atol=1e-12)


def test_an_index_of_the_wrong_shape_is_refused():
    with pytest.raises(ValidationError, match="need 25 weights"):
        LearntIndex.model_validate(learnt(weights=[1.0]))
    with pytest.raises(ValidationError, match="'c', which is not one of the channels"):
        LearntIndex.model_validate(learnt()).check(("a", "b", "x", "y"))
