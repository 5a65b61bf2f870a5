"""The library: scenarios, policies and the simulator. It opens no socket, but for the runs that `run` starts.

The names here are the public interface. Every other module may change between releases.

>>> results = simulate(load_scenario("docp", {"workload.requests": 500}))
>>> results.summary["requests"]
500
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from d2dcache.air.transfers import transfer_times
    from d2dcache.conformance import check_policy
    from d2dcache.device import Device
    from d2dcache.engines.run import simulate
    from d2dcache.errors import InputError, PolicyError, RunError
    from d2dcache.outcome import BASE_STATION, Outcome
    from d2dcache.policy.base import Needs, Policy
    from d2dcache.policy.cache import Cache
    from d2dcache.policy.coordinator import Coordinator
    from d2dcache.policy.inputs import Feedback, Period, Slot
    from d2dcache.policy.messages import Message
    from d2dcache.results import Results
    from d2dcache.rl.envs import gym_env, parallel_env
    from d2dcache.rl.trained import as_policy
    from d2dcache.routing import Route
    from d2dcache.scenario.load import load_scenario
    from d2dcache.scenario.model import Scenario
    from orchestrator.api.live_run import LiveRun
    from orchestrator.api.run import run
    from orchestrator.api.stored_run import Run, load_run
    from orchestrator.api.sweep import load_sweep, sweep, sweep_means, sweep_plot
    from orchestrator.api.testbed import Testbed

__version__ = "0.3.0"  # the build reads it from this line

__all__ = [
    "BASE_STATION",
    "Cache",
    "Coordinator",
    "Device",
    "Feedback",
    "InputError",
    "LiveRun",
    "Message",
    "Needs",
    "Outcome",
    "Period",
    "Policy",
    "PolicyError",
    "Results",
    "Route",
    "Run",
    "RunError",
    "Scenario",
    "Slot",
    "Testbed",
    "as_policy",
    "check_policy",
    "gym_env",
    "load_run",
    "load_scenario",
    "load_sweep",
    "parallel_env",
    "run",
    "simulate",
    "sweep",
    "sweep_means",
    "sweep_plot",
    "transfer_times",
]

_MODULES = {
    "BASE_STATION": "outcome",
    "Cache": "policy.cache",
    "Coordinator": "policy.coordinator",
    "Device": "device",
    "Feedback": "policy.inputs",
    "InputError": "errors",
    "Message": "policy.messages",
    "Needs": "policy.base",
    "Outcome": "outcome",
    "Period": "policy.inputs",
    "Policy": "policy.base",
    "PolicyError": "errors",
    "Results": "results",
    "Route": "routing",
    "RunError": "errors",
    "Scenario": "scenario.model",
    "Slot": "policy.inputs",
    "as_policy": "rl.trained",
    "check_policy": "conformance",
    "gym_env": "rl.envs",
    "load_scenario": "scenario.load",
    "parallel_env": "rl.envs",
    "simulate": "engines.run",
    "transfer_times": "air.transfers",
}
"""Where each public name is defined. It is imported on first use, so that a process loads only what it needs."""
_FROM_ABOVE = {
    "LiveRun": "live_run",
    "Testbed": "testbed",
    "Run": "stored_run",
    "load_run": "stored_run",
    "run": "run",
    **dict.fromkeys(("load_sweep", "sweep", "sweep_means", "sweep_plot"), "sweep"),
}
"""The same for the names that are defined in `orchestrator.api`."""

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one that this supplies

    def __getattr__(name: str) -> object:
        if name in _FROM_ABOVE:
            return _from_above(name)
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        return value


def _from_above(name: str) -> object:
    from d2dcache.common.packages import refuse_shadowing
    from d2dcache.errors import InputError

    def load() -> Any:
        refuse_shadowing()
        value = globals()[name] = getattr(import_module(f"orchestrator.api.{_FROM_ABOVE[name]}"), name)
        return value

    try:
        return load()
    except InputError:
        # The error waits for a call, so that `from d2dcache import *` still serves a script that only simulates.
        return lambda *arguments, **options: load()(*arguments, **options)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
