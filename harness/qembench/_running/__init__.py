"""Decides where and when cells run: in worker processes here, or on a Dask cluster.

Nothing in this package can change a row's numbers, so a cell's key leaves it out.

    runner        finds the cells that the store lacks, and starts the rest
    scheduler     picks the next request for a worker; `cell_state` tracks one cell
    dispatcher    gives each worker a thread, which asks the scheduler
    messages      what is sent to a worker, and what comes back
    local_worker  the handle on a process, whose own code is `worker_process`
    fork_server   a process that makes a task's data once, and forks workers that share it
    dask_client   the handle on a Dask worker's thread, whose own code is `dask_worker`
"""
