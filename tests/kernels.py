"""Compile the kernels into Numba's disk cache: `python -m tests.kernels`.

Without this step, every test process, server and worker that starts on an empty cache compiles
the same kernels at the same time. The two halves below share no kernel and take about equally
long. Each runs in its own process and imports only what it needs.
"""

from concurrent.futures import ProcessPoolExecutor


def compile_recommendations():
    from rackstock import server
    from rackstock.jobs.warm_up import warm_up_answers

    warm_up_answers()
    server.warm_up()


def compile_files_and_routes():
    from rackstock import plan_routes
    from rackstock.ingest import files

    files.warm_up()
    plan_routes([[0, 9], [9, 0]], [1, 0], [[60] * 3] * 3, [(1, 0)], effort=0.001)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for half in [pool.submit(compile_recommendations), pool.submit(compile_files_and_routes)]:
            half.result()
