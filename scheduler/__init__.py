"""Wattloom's embeddable library: the model, the anytime solver and the rolling scheduler."""

from scheduler.compilation import compile_kernels, kernels_are_cached
from scheduler.model.errors import ModelError, UnsupportedError
from scheduler.model.grid import Grid
from scheduler.model.instance import Instance
from scheduler.model.job import Job
from scheduler.model.order import Event, EventKind, EventOrder
from scheduler.model.penalties import Penalties
from scheduler.model.result import Conflict, Result, Status
from scheduler.model.schedule import JobSchedule, Schedule, Segment, StorageSchedule
from scheduler.model.steps import Steps
from scheduler.model.storage import Storage
from scheduler.model.validator import validate
from scheduler.solver import METHODS, solve
from scheduler.terms.availability import Availability
from scheduler.terms.circuit import Circuit
from scheduler.terms.completion import StepCost, TardyJobs, WeightedCompletion
from scheduler.terms.convex import ConvexCompletionCost, PowerCost
from scheduler.terms.efficiency import Efficiency
from scheduler.terms.energy_cost import EnergyCost, TotalConsumption
from scheduler.terms.job_prices import JobEnergyCost
from scheduler.terms.levels import PowerLevels
from scheduler.terms.parallel import ParallelJobs
from scheduler.terms.pauses import Pauses
from scheduler.terms.peak import Peak
from scheduler.terms.piecewise import PiecewiseLinearCost
from scheduler.terms.precedence import Precedence, Synchronised
from scheduler.terms.resource import Resource
from scheduler.terms.shortfall import Shortfall
from scheduler.terms.timing import Makespan, MaxLateness, ProcessingTime, WeightedStart

__all__ = [
    "METHODS",
    "Availability",
    "Circuit",
    "Conflict",
    "ConvexCompletionCost",
    "Efficiency",
    "EnergyCost",
    "Event",
    "EventKind",
    "EventOrder",
    "Grid",
    "Instance",
    "Job",
    "JobEnergyCost",
    "JobSchedule",
    "Makespan",
    "MaxLateness",
    "ModelError",
    "ParallelJobs",
    "Pauses",
    "Peak",
    "Penalties",
    "PiecewiseLinearCost",
    "PowerCost",
    "PowerLevels",
    "Precedence",
    "ProcessingTime",
    "Resource",
    "Result",
    "Schedule",
    "Segment",
    "Shortfall",
    "Status",
    "StepCost",
    "Steps",
    "Storage",
    "StorageSchedule",
    "Synchronised",
    "TardyJobs",
    "TotalConsumption",
    "UnsupportedError",
    "WeightedCompletion",
    "WeightedStart",
    "compile_kernels",
    "kernels_are_cached",
    "solve",
    "validate",
]
