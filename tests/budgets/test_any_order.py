"""A few seeded runs of the property test. `make soak` makes 10,000."""

from tests.budgets import machine


def test_no_order_of_edits_and_restores_passes_a_cap_or_loses_an_event():
    machine.run(50, 1)
