"""A site's job settings, in dask-jobqueue's own form."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask
import dask_jobqueue  # noqa: F401  (adds its defaults to Dask's configuration)
import yaml
from dask.utils import parse_bytes

from study.errors import InputError, StudyError, listing, shown
from study.execution.batch.folders import expanded
from study.execution.batch.systems import SYSTEMS
from study.inputs.table import Table, choose
from study.inputs.text import read_text

# By default, a submitted driver that runs out of walltime is followed by at most this many others.
MAX_SUCCESSORS = 20
# The settings that must be lists, on every system and on HTCondor alone.
_LISTS = ("worker-extra-args", "job-script-prologue", "job-directives-skip")
_HTCONDOR_LISTS = ("submit-command-extra", "cancel-command-extra")
# The settings that go into a job script as they are, and so must be one line.
_ONE_LINE = (
    "queue",
    "account",
    "project",
    "resource-spec",
    "interface",
    "name",
    "python",
    "local-directory",
)
# dask-jobqueue's old names for settings, and its present ones.
_RENAMED = {
    "extra": "worker-extra-args",
    "env-extra": "job-script-prologue",
    "job-extra": "job-extra-directives",
    "header-skip": "job-directives-skip",
}
# A driver's job is like a worker's, except that it asks for this little.
_DRIVER_DEFAULTS = {"cores": 1, "processes": 1, "memory": "2GiB"}
_DRIVER_DEFAULTS |= dict.fromkeys(("job-cpu", "job-mem", "ncpus", "mem"))


class _Loader(yaml.SafeLoader):
    """YAML reads an unquoted 12:00:00 as the number 43200, which Slurm would take for minutes."""

    def construct_yaml_int(self, node: Any) -> Any:
        return node.value if ":" in node.value else super().construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_yaml_int)


@dataclass(frozen=True)
class Profile:
    """`workers` and `driver` are complete dask-jobqueue settings, for the two kinds of job."""

    origin: str
    system: str
    workers: dict[str, Any]
    driver: dict[str, Any] = field(default_factory=dict)
    successors: int = MAX_SUCCESSORS


def walltime_seconds(system: str, walltime: object) -> int | None:
    """The walltime as that system reads it, or None for no limit.

    >>> [walltime_seconds(system, "1:30") for system in ("slurm", "pbs", "lsf")]
    [120, 90, 5400]
    """
    if walltime is None or str(walltime).lower() in ("unlimited", "infinite"):
        return None
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime).strip())
    if not match:
        raise ValueError(f'{shown(walltime)} is not a time; write it as "02:00:00"')
    parts = [int(part) for part in match[2].split(":")]
    if match[1] or len(parts) == 3:
        units = [3600, 60, 1][: len(parts)]
    elif system == "lsf":
        units = [3600, 60][-len(parts) :]
    else:
        units = [60, 1][: len(parts)] if system == "slurm" else [60, 1][-len(parts) :]
    seconds = 86400 * int(match[1] or 0) + sum(p * u for p, u in zip(parts, units, strict=True))
    # Slurm counts in whole minutes.
    return (-(-seconds // 60) * 60 if system == "slurm" else seconds) or None


def walltime_for_the_script(system: str, walltime: object) -> object:
    """The walltime as it was typed if the system reads that form, and otherwise rewritten. Only
    Slurm has days, and "unlimited"."""
    if re.fullmatch(SYSTEMS[system].walltime_form, str(walltime)):
        return walltime
    seconds = walltime_seconds(system, walltime)
    return seconds and SYSTEMS[system].walltime(seconds)


def working_seconds(system: str, settings: dict[str, Any]) -> float | None:
    """How long a job may work and still end in good order before its walltime."""
    limit = walltime_seconds(system, settings.get("walltime"))
    return limit and max(limit - min(max(0.1 * limit, 20), 300), limit / 2)


def load_profile(source: str | Path) -> Profile:
    """The profile in a YAML file. Given a system's name instead, it is the user's Dask
    configuration."""
    if str(source).lower() in SYSTEMS and not Path(source).is_file():
        system = str(source).lower()
        origin = f"your Dask configuration, jobqueue.{system}"
        workers = _settings(system, Table({}, origin), _configured(system))
        return Profile(origin, system, workers, workers | _DRIVER_DEFAULTS)
    if not Path(source).exists():
        raise InputError(f"--cluster {source}: no such file, and not {listing(SYSTEMS, 'or')}.")
    document = Table(_read_yaml(Path(source)), f"{source}:")
    if len(sections := document.table("jobqueue")) != 1:
        raise InputError(
            f'{source}: needs "jobqueue:" with exactly one of {listing(SYSTEMS, "or")} under it.'
        )
    (name,) = sections
    system = choose(name, SYSTEMS, "batch system", sections.place)
    workers = _settings(system, sections.table(name), _configured(system))
    own = document.table("study").known(("driver", "successors"))
    successors = own.get("successors", MAX_SUCCESSORS)
    if type(successors) is not int or not 0 <= successors <= 1000:
        raise InputError(f"{own.at('successors')}: expected a whole number from 0 to 1000.")
    driver = _settings(system, own.table("driver"), workers | _DRIVER_DEFAULTS)
    return Profile(str(source), system, workers, driver, successors)


def _read_yaml(path: Path) -> Any:
    try:
        return yaml.load(read_text(path).replace("\xa0", " "), _Loader) or {}
    except (yaml.YAMLError, RecursionError) as error:
        cause = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise InputError(f"{path}: not valid YAML: {cause}") from None


def _configured(system: str) -> dict[str, Any]:
    found = {k.replace("_", "-"): v for k, v in dask.config.get(f"jobqueue.{system}").items()}
    if type(found.get("walltime")) is int:
        found["walltime"] = _as_typed(system, found["walltime"])
    return found


def _as_typed(system: str, walltime: int) -> object:
    """The walltime as it stands in Dask's own files, where plain YAML may have made a number of
    12:00:00."""
    folders = map(Path, dask.config.paths)
    files = [file for p in folders for file in (sorted(p.glob("*.y*ml")) if p.is_dir() else [p])]
    for file in reversed(files):
        with suppress(StudyError, OSError, KeyError, TypeError):
            typed = _read_yaml(file)["jobqueue"][system]["walltime"]
            if yaml.safe_load(str(typed)) == walltime:
                return typed
    return walltime


def _settings(system: str, table: Table, base: dict[str, Any]) -> dict[str, Any]:
    """The table's settings on top of `base`, checked and in dask-jobqueue's present names."""
    table = Table({key.replace("_", "-"): value for key, value in table.items()}, table.place)
    table = Table(base | table.known([*base, "project", "header-skip"], "setting"), table.place)
    for old, new in _RENAMED.items():
        table[new], table[old] = table.get(new) or table.get(old) or [], None
    table.required("cores", "4")
    for key in ("cores", "memory", *(["disk"] if system == "htcondor" else [])):
        if table[key] is None:
            raise InputError(f'{table.place} needs "{key}": how much of it each job asks for.')
    # A cell uses one core, and Python threads would only wait for each other.
    table["processes"] = table["processes"] or table["cores"]
    for key in ("cores", "processes"):
        table[key] = int(table[key]) if re.fullmatch(r"[0-9]{1,9}", str(table[key])) else table[key]
        if type(table[key]) is not int or not 0 < table[key] <= table["cores"]:
            raise InputError(
                f"{table.at(key)}: expected a whole number, from 1 to the job's cores, "
                f"got {shown(table[key])}."
            )
    for key, check in (
        ("memory", parse_bytes),
        ("walltime", lambda t: walltime_seconds(system, t)),
    ):
        try:
            check(table.get(key))
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{table.at(key)}: {error}.") from None
    for key in (*_LISTS, *(_HTCONDOR_LISTS if system == "htcondor" else ["job-extra-directives"])):
        if not isinstance(table[key], list | tuple):
            raise InputError(f"{table.at(key)}: expected a list, got {shown(table[key])}.")
        table[key] = [str(item) for item in table[key]]
    if system == "htcondor" and not isinstance(table["job-extra-directives"] or {}, dict):
        raise InputError(f"{table.at('job-extra-directives')}: expected lines of name: value.")
    for key in _ONE_LINE:
        if not str(table.get(key)).isprintable():
            raise InputError(f"{table.at(key)}: must be one line of text.")
    table["scheduler-options"] = dict(
        Table(table["scheduler-options"] or {}, table.at("scheduler-options"))
    )
    for key in ("log-directory", "shared-temp-directory"):
        try:
            table[key] = table[key] and str(expanded(str(table[key])))
        except ValueError as error:
            raise InputError(f"{table.at(key)}: {error}.") from None
    return dict(table)
