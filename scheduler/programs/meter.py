"""The grid and the storage behind its meter, as rows and costs of any program."""

from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.grid import Grid
from scheduler.model.steps import as_steps, steps_from
from scheduler.model.storage import Storage
from scheduler.programs.formulation import Rows
from scheduler.programs.linear import Linear
from scheduler.programs.power_program import PowerProgram


class StoragePart(NamedTuple):
    """The energy in and out in each interval, and the rows that carry the charge on."""

    drawn: Linear
    given: Linear
    balance: Rows


class Meter:
    """Balances the energy of each interval, and bills it.

    Attributes:
        imported: The energy that is bought in each interval.
        storage: In the instance's order.
    """

    def __init__(self, program: PowerProgram, grid: Grid) -> None:
        self._program, self._grid, instance = program, grid, program.instance
        self._times = times = np.array(instance.meter_times[:-1])
        self.storage = [self._add_storage(store) for store in instance.storage]

        other, limit = grid.other_load(times), grid.export_limits(times)
        rates = (store.max_discharge * store.presence(grid, times) for store in instance.storage)
        surplus = np.maximum(sum(rates) - other, 0)
        exportable = np.minimum(surplus, limit)
        self.imported = self._energy(as_steps(instance.capacity).at(times))
        exported = self._energy(exportable)
        curtailed = self._energy(np.minimum(surplus - exportable, as_steps(grid.pv).at(times)))
        net = program.load() + self._integral(other)
        for part in self.storage:
            net += part.drawn - part.given
        overdrawn = program.violations(len(net), program.energy_unit)
        program.require_zero(net - overdrawn - self.imported + exported + curtailed)

        buying, selling = as_steps(grid.import_prices), as_steps(grid.export_prices)
        program.minimise(program.priced(self.imported, buying))
        program.minimise(-program.priced(exported, selling))
        # Only odd prices make it pay to run the meter both ways, or to curtail more than needed.
        buy, sell, can_curtail = buying.at(times), selling.at(times), surplus > limit
        if np.any(((sell > buy) & (exportable > 0)) | ((buy < 0) & can_curtail)):
            program.exclude(self.imported, exported + curtailed)
        if np.any((sell < 0) & can_curtail):
            program.exclude(curtailed, self._integral(exportable) - exported)

    def _add_storage(self, store: Storage) -> StoragePart:
        program, present = self._program, store.presence(self._grid, self._times)
        drawn = self._energy(store.max_charge * present)
        given = self._energy(store.max_discharge * present)
        prices = (
            as_steps(self._grid.import_prices).values + as_steps(self._grid.export_prices).values
        )
        if min(*prices, store.final_value) < 0:  # Otherwise it never pays to waste energy.
            program.exclude(drawn, given)
        floors = np.full(len(drawn), float(store.floor))
        floors[-1] = max(store.floor, store.final)
        after = program.variables(len(drawn), floors, store.size, unit=program.energy_unit)
        before = Linear.join([Linear.of(store.initial), after[:-1]])
        gain = drawn * store.charge_efficiency - given * (1 / store.discharge_efficiency)
        program.minimise(given * store.wear)
        program.minimise(after[-1:] * -store.final_value)
        return StoragePart(drawn, given, program.require_zero(after - before - gain))

    def _energy(self, rates: Floats) -> Linear:
        """Variables for the energy of each interval, at no more than the rates."""
        program, most = self._program, self._integral(rates)
        energy = program.variables(len(most), 0.0, program.highest(most), unit=program.energy_unit)
        program.require(energy - most)
        return energy

    def _integral(self, rates: Floats) -> Linear:
        return self._program.integral(steps_from(self._times, rates))
