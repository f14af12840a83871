"""Runs jobs side by side: in this process, in a pool of processes, or on a Dask cluster."""

from flexgym_train.workers.jobs import Job, JobsFailed, Report, Workers, open_workers

__all__ = ["Job", "JobsFailed", "Report", "Workers", "open_workers"]
