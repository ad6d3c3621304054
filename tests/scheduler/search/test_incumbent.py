from scheduler import Instance, Job, JobSchedule, Makespan, Schedule, Segment, Status
from scheduler.search.budget import Budget
from scheduler.search.incumbent import Incumbent


def test_a_schedule_that_comes_after_a_claim_of_infeasibility_is_not_called_optimal():
    incumbent = Incumbent(Instance([Job("a", 1)], 1, [Makespan()]), Budget(), None)
    incumbent.raise_bound(1)
    incumbent.prove_infeasible()
    incumbent.offer(Schedule((JobSchedule("a", 5, 6, (Segment(5, 6, 1),)),)))
    assert (incumbent.result().status, incumbent.result().bound) == (Status.FEASIBLE, 1)
