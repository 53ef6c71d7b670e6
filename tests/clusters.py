"""Settings for the dask clusters that tests start."""

# Even without a dashboard, a scheduler would serve its status on every interface.
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}
