"""Time compilations with whichever qprob is on the path, for `compile_time.py`.

It reads a job from each line of standard input, and answers with a line of JSON. Each job runs in a
forked process, so that the imports are done but the caches and the memory are its own.
"""

import json
import os
import resource
import sys
import time
import warnings


def clocked(work):
    """The result, the processor seconds, and the megabytes by which the peak memory grew."""

    def peak():
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6

    before, start = peak(), time.process_time()
    result = work()
    return result, time.process_time() - start, peak() - before


def measure(qprob, spec, options):
    small = qprob.Spec.from_values([0, 1, 1, 0, 2, 0, 0, 1], probabilities=[1, 2, 4])
    qprob.compile(small, **options)  # This pays for lazy imports and for loading the device.
    loaded = qprob.Spec.load(spec)
    program, seconds, megabytes = clocked(lambda: qprob.compile(loaded, **options))
    return program.report.two_qubit_gates, seconds, megabytes


if __name__ == "__main__":
    import qprob
    import qprob.compiler.pipeline

    warnings.simplefilter("ignore")
    for line in sys.stdin:
        if child := os.fork():
            if os.waitpid(child, 0)[1]:
                raise SystemExit(f"this job failed: {line}")
        else:
            print(json.dumps(measure(qprob, **json.loads(line))), flush=True)
            os._exit(0)
