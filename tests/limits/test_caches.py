"""A process that quotes all day keeps nothing of each quote."""

import gc
import tracemalloc

import bareme
from bareme.base.caches import BoundedCache
from bareme.runtime import lookup
from bareme.runtime.plan import plan
from support import TARIFFS

CAR = {"vehicle_age": 4, "fiscal_power": 6, "fuel": "Diesel", "region": "R11"}


def test_traced_quotes_leave_nothing_behind(monkeypatch):
    monkeypatch.setattr(lookup, "_REMEMBERED", 20)
    tariff = bareme.load(TARIFFS / "motor.tariff")

    def held_after(numbers):
        for n in numbers:
            values = {"driver_age": 18 + n % 70, "density": 1 + n, "crm_percent": 50 + n % 100}
            assert "Premium" in str(bareme.quote(tariff, CAR | values))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(range(100))
    tracemalloc.start()
    try:
        before = held_after(range(100, 150))
        after = held_after(range(150, 350))
    finally:
        tracemalloc.stop()
    assert after - before < 200 * 100


def test_traced_quotes_with_records_derive_nothing_new():
    tariff = bareme.load(TARIFFS / "household.tariff")
    car = {"plate": "A", "model_year": 2020, "formula": "comprehensive"}
    policy = {"start": "2026-03-01", "postcode": "69003"}
    policy["driver"] = [{"born": "1980-01-01", "holder": True}]
    sizes = []
    for value in range(1000, 1004):
        assert "Premium" in str(bareme.quote(tariff, policy, vehicle=[car | {"value": value}]))
        sizes.append(len(plan(tariff)._derived))
    assert sizes[1] == sizes[-1]


def test_a_bounded_cache_keeps_the_first_value_and_never_outgrows_its_bound():
    cache = BoundedCache(3)
    assert [cache.keep("a", 1), cache.keep("a", 2)] == [1, 1]
    for number in range(20):
        assert cache.keep(number, number) == cache[number]
        assert len(cache) <= 3
