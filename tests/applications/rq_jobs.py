"""RQ, with a producer, a worker and an observer on three nodes, whose ports are the arguments."""
import sys

from redis import Redis
from rq import Queue, Retry, Worker
from rq.job import Job

producer, consumer, observer = (Redis("127.0.0.1", int(port)) for port in sys.argv[1:])

queue = Queue(connection=producer)
squares = [queue.enqueue("operator.mul", number, number) for number in range(4)]
dependent = queue.enqueue("operator.neg", 7, depends_on=squares[-1])
failing = queue.enqueue("operator.truediv", 1, 0, retry=Retry(max=1))
cancelled = queue.enqueue("operator.neg", 1)
cancelled.cancel()
assert len(queue) == 5 and dependent.get_status() == "deferred"

Worker(["default"], connection=consumer).work(burst=True, logging_level="CRITICAL")

seen = Queue(connection=observer)
assert len(seen) == 0 and seen.finished_job_registry.count == 5
assert seen.failed_job_registry.get_job_ids() == [failing.id]
assert "ZeroDivisionError" in Job.fetch(failing.id, observer).latest_result().exc_string
print([Job.fetch(job.id, observer).return_value() for job in [*squares, dependent, cancelled]])
