"""Celery: celery_tasks.py worker|client BROKER_PORT RESULTS_PORT."""
import sys

from celery import Celery, chord

role, broker, results = sys.argv[1:]
app = Celery(broker=f"redis://127.0.0.1:{broker}/0", backend=f"redis://127.0.0.1:{results}/1")
app.conf.task_acks_late = True


@app.task(name="divide")
def divide(dividend, divisor):
    return dividend // divisor


@app.task(name="total")
def total(numbers):
    return sum(numbers)


if role == "worker":
    app.worker_main(["worker", "--pool=solo", "--without-mingle", "--hostname=worker@test"])
else:
    assert isinstance(divide.delay(1, 0).get(propagate=False), ZeroDivisionError)
    assert divide.apply_async((6, 3), priority=9).get() == 2
    assert app.control.ping(limit=1, timeout=60) == [{"worker@test": {"ok": "pong"}}]
    chained = (divide.s(100, 5) | divide.s(4)).delay().get()
    print(chained, chord(divide.s(2 * number, 2) for number in range(10))(total.s()).get())
