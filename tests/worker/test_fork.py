"""A worker forks its job processes while its other threads are talking to Redis."""

import subprocess
import sys

FORKS_UNDER_THE_LOCK = """
import os, signal, sys, threading
from worker.connections import connect

client, held = connect(sys.argv[1]), threading.Event()

def hold():
    with client.connection_pool._lock:
        held.set()
        threading.Event().wait()

threading.Thread(target=hold, daemon=True).start()
held.wait()
if os.fork() == 0:
    signal.alarm(10)
    os._exit(0 if client.ping() else 1)
os._exit(os.wait()[1] != 0)
"""


def test_a_process_that_is_forked_while_a_thread_holds_the_pool_can_use_it(stack):
    assert subprocess.run([sys.executable, "-c", FORKS_UNDER_THE_LOCK, stack.redis().url]).returncode == 0
