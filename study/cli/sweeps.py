"""Commands that start, watch and stop sweeps."""

import os
import shlex
import sys
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import study
from study.cli import completion
from study.cli.output import Import, Json, Store, plain, print_json
from study.text import duration, figure, size, table

app = typer.Typer()

Sweep = Annotated[
    str,
    typer.Argument(
        metavar="SWEEP",
        help="A sweep file, a preset's name, or a store to repeat.",
        autocompletion=completion.sweeps,
    ),
]
Out = Annotated[
    str | None,
    typer.Option(metavar="STORE", help="The store. Default: the sweep file's name, with .zarr."),
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Most workers. Default: all cores, or 4 jobs' worth."),
]
Cluster = Annotated[
    str | None,
    typer.Option(
        metavar="PROFILE", help="A dask-jobqueue YAML file, or slurm, pbs, sge, lsf or htcondor."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Join a running Dask cluster: its address or scheduler file."
    ),
]
Memory = Annotated[
    str | None, typer.Option(metavar="SIZE", help="Memory of each local worker, such as 4GB.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would be done; change nothing.")]
Retry = Annotated[bool, typer.Option("--retry-failed", help="Compute failed cells again.")]
Recompute = Annotated[bool, typer.Option("--recompute", help="Compute every cell again.")]
Changed = Annotated[
    bool,
    typer.Option("--recompute-changed", help="Compute again the cells whose definition changed."),
]
Refine = Annotated[
    bool, typer.Option("--refine", help="Then add cells around each best δ, to pin it down.")
]
CellSeconds = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Limit each cell's time. Default: the sweep's own limit."),
]
Dashboard = Annotated[bool, typer.Option(help="Serve Dask's dashboard on loopback.")]


@app.command()
def run(
    sweep: Sweep,
    out: Out = None,
    workers: Workers = None,
    cluster: Cluster = None,
    scheduler: Scheduler = None,
    memory: Memory = None,
    dry_run: DryRun = False,
    retry_failed: Retry = False,
    recompute: Recompute = False,
    recompute_changed: Changed = False,
    dashboard: Dashboard = True,
    json: Json = False,
    refine: Refine = False,
    cell_seconds: CellSeconds = None,
    imports: Import = None,
) -> None:
    """Compute the cells of a sweep that its store lacks."""
    from study.analysis.best_cells import best_cells
    from study.runs.running import Run

    result = study.run(
        sweep, out, workers=workers, cluster=cluster, scheduler=scheduler, memory=memory,
        retry_failed=retry_failed, recompute=recompute, recompute_changed=recompute_changed,
        dry_run=dry_run, dashboard=dashboard, refine=refine, cell_seconds=cell_seconds,
        imports=imports or (),
    )  # fmt: skip
    result = replace(result, store=as_given(result.store, out))
    if not isinstance(result, Run):
        return print_json(_estimate_json(result)) if json else print(_estimate_text(result))
    best = best_cells(result.store, result.sweeps, refine)
    if json:
        print_json(plain(result) | {"best": best})
    else:
        print(_answers(result, best))
        print(
            f"\n{result.computed:,} computed, {result.reused:,} reused, "
            f"{result.failed:,} failed, {result.skipped:,} skipped."
        )
        if refine:
            print(
                f"Refining took {result.refined:,} of those. A full grid with the same steps of "
                f"about a tenth in δ would take {result.cells_saved:,} more."
            )
        for name, sample in result.samples.items():
            print(
                f"The sample of {name} has {sample['count']:,} points, and its responses have a "
                f"relative error of up to {sample['error']:.1e}."
            )
        if result.useless:
            print(_useless_text(result.useless))
        if result.fell_short:
            print(f"{result.fell_short:,} fell short of their tolerance; `study status` says why.")
        if result.with_empty_outputs:
            print(f"{result.with_empty_outputs:,} have an empty output; `study status` says why.")
        if result.failed or result.skipped:
            print(_causes([c for c in study.status(result).causes if c.sweep in result.sweeps]))
        print(f"Store: {result.store}")
    raise typer.Exit(int(result.failed > 0))


@app.command()
def submit(
    sweep: Sweep,
    out: Out = None,
    workers: Workers = None,
    cluster: Cluster = None,
    memory: Memory = None,
    dry_run: DryRun = False,
    retry_failed: Retry = False,
    recompute: Recompute = False,
    recompute_changed: Changed = False,
    dashboard: Dashboard = True,
    json: Json = False,
    refine: Refine = False,
    cell_seconds: CellSeconds = None,
    imports: Import = None,
) -> None:
    """Start a sweep that goes on after you log out."""
    result = study.submit(
        sweep, out, workers=workers, cluster=cluster, memory=memory,
        retry_failed=retry_failed, recompute=recompute, recompute_changed=recompute_changed,
        dry_run=dry_run, dashboard=dashboard, refine=refine, cell_seconds=cell_seconds,
        imports=imports or (),
    )  # fmt: skip
    store = as_given(result.store, out)
    estimate = result.estimate and replace(result.estimate, store=store)
    result = replace(result, store=store, estimate=estimate)
    if json:
        print_json(plain(result) | (_estimate_json(result.estimate) if result.estimate else {}))
    elif result.estimate:
        print(_estimate_text(result.estimate))
        for role, script in (result.scripts or {}).items():
            print(f"\n----- the {role}'s job script -----\n{script}")
    else:
        print(f"Submitted job {result.job}. Its log: {result.log}")
        print(f"Follow it with: study status {shlex.quote(str(result.store))} --watch")


@app.command()
def status(
    store: Store,
    watch: Annotated[bool, typer.Option("--watch", help="Keep going until the run ends.")] = False,
    json: Json = False,
) -> None:
    """Show a store's progress, and whether a run is at work on it."""
    from study.runs.status import watch as looks_at

    shown = ""
    for found in looks_at(store):
        if not watch or found.state not in ("queued", "running"):
            break
        if not json and (text := _status_text(found)) != shown:
            print("\x1b[2J\x1b[H" * sys.stdout.isatty() + text + "\n", flush=True)
            shown = text
    print_json(found) if json else print(_status_text(found))


@app.command()
def cancel(store: Store, json: Json = False) -> None:
    """End a store's driver and worker jobs, and keep its results."""
    found = study.cancel(store)
    print_json(found) if json else print(_status_text(found))


@app.command()
def check(
    cluster: Cluster = None,
    wait: Annotated[
        float, typer.Option(metavar="MINUTES", help="How long the job may wait in the queue.")
    ] = 15,
    json: Json = False,
) -> None:
    """Send one short job, and say step by step whether a profile works."""
    if cluster is None:
        raise study.InputError("Say which profile to check: study check --cluster PROFILE")

    def show(step: Any) -> None:
        print(f"{step.verdict:<8}{step.name}: {step.detail}", flush=True)
        if step.way_out:
            print(f"{'':<8}{step.way_out}", flush=True)

    found = study.check(cluster, wait=wait, show=None if json else show)
    if json:
        print_json(found)
    raise typer.Exit(int(not found.ok))


@app.command()
def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path(
        "sweep.toml"
    ),
    json: Json = False,
) -> None:
    """Write a commented sweep file to start from."""
    from study.inputs.document import write_template

    write_template(file)
    print_json({"file": file}) if json else print(
        f"Wrote {file}. Run it with: study run {shlex.quote(str(file))}"
    )


def _output_ranges(store: Path, sweeps: Collection[str]) -> tuple[str, set[str]]:
    """A table of the outputs' ranges, and the sweeps that it answers, since they compare no δ."""
    from study.store.metadata import Snapshot
    from study.sweep.cells import outputs_of, results_of

    snapshot = Snapshot(store)
    stored = {name: snapshot.attributes(name) for name in sweeps}
    if not (names := [name for name, own in stored.items() if outputs_of(own) or results_of(own)]):
        return "", set()
    # These load xarray, which a run without outputs should not wait for.
    from study.analysis.datasets import groups_of
    from study.analysis.outputs.ranges import HEADER, output_ranges, range_cells
    from study.analysis.selecting.quantities import has_several_deltas
    from study.store.reading import read_groups

    groups = groups_of({name: read_groups(store, name)[name] for name in names})
    ranges = output_ranges(groups)
    answered = {row["sweep"] for row in ranges if not has_several_deltas([groups[row["sweep"]]])}
    return table(HEADER, map(range_cells, ranges)) if ranges else "", answered


def _answers(result: Any, best: list[dict[str, Any]]) -> str:
    """The ranges of the outputs, and the best δ of each sweep that has none or that compares δ."""
    ranges, answered = _output_ranges(result.store, result.sweeps)
    deltas = [
        (b["sweep"], b["delta"], b["measure"], figure(b["value"], ".2g"), _labels(b["at"]))
        for b in best
        if b["sweep"] not in answered
    ]
    parts = [ranges] if ranges else []
    parts += [table(("sweep", "best δ", "measure", "value", "at"), deltas)] if deltas else []
    return "\n\n".join(parts)


def as_given(store: Path, out: str | None) -> Path:
    return Path(out).expanduser() if out else Path(os.path.relpath(store))


def _useless_text(count: int) -> str:
    return (
        f"{count:,} useless: the estimated error is over 1 % of the solution. "
        "`study solve` names the cause."
    )


def _labels(labels: dict[str, Any]) -> str:
    return ", ".join(f"{axis} = {figure(value, 'g')}" for axis, value in labels.items())


def _causes(causes: list[Any]) -> str:
    lines = [f"  {c.sweep}: {c.cells:,} {c.status}: {c.message}" for c in causes[:12]]
    more = [f"  and {len(causes) - 12} more causes; `study status --json` lists all"]
    return "\n".join(lines + more * (len(causes) > 12))


def _estimate_json(estimate: Any) -> dict[str, Any]:
    skipped = estimate.too_large + estimate.impossible + estimate.out_of_time
    return dict(plain(estimate), computed=0, skipped=skipped, dry_run=True)


def _estimate_text(estimate: Any) -> str:
    rows = [
        ("Cells to compute", f"{estimate.to_compute:,}"),
        ("Cells to reuse", f"{estimate.reused:,}"),
        *[("Failed earlier", f"{estimate.failed:,} (--retry-failed computes them again)")]
        * (estimate.failed > 0),
        *[("Too large for a worker", f"{estimate.too_large:,} (they would be skipped)")]
        * (estimate.too_large > 0),
        *[("Impossible", f"{estimate.impossible:,} (they would be skipped)")]
        * (estimate.impossible > 0),
        *[("Out of time earlier", f"{estimate.out_of_time:,} (raise cell_seconds to try again)")]
        * (estimate.out_of_time > 0),
        ("Estimated core-hours", f"{estimate.core_hours:.3g}"),
        ("Largest cell's memory", size(estimate.largest_cell_bytes)),
        *[("Solutions to keep", f"about {size(estimate.solution_bytes)}")]
        * (estimate.solution_bytes > 0),
        (
            "Store",
            f"{estimate.store}: up to {size(estimate.store_bytes)} "
            f"in {estimate.store_files:,} files",
        ),
    ]
    return table((), rows)


def _status_text(found: Any) -> str:
    left = found.total - found.done - found.failed - found.skipped
    rows = [
        ("Store", found.store),
        ("State", f"{found.state}: {found.note}" if found.note else found.state),
        (
            "Cells",
            f"{found.done:,} of {found.total:,} done, {found.failed:,} failed, "
            f"{found.skipped:,} skipped, {left:,} to go",
        ),
        ("Of those", found.useless and _useless_text(found.useless)),
        *(("Damage", line) for line in found.damage),
        *(("Warning", line) for line in found.warnings),
        ("Time left", found.seconds_left and f"about {duration(found.seconds_left)}"),
        ("Workers", str(found.workers) if found.driver else None),
        ("Driver", found.driver),
        ("Job", found.job),
        ("Dashboard", found.dashboard and f"{found.dashboard} on {found.host}"),
        ("Logs", found.logs),
        (
            "To resume",
            "run or submit the same sweep again" if found.state == "interrupted" else None,
        ),
    ]
    lines = [f"{name:<10} {value}" for name, value in rows if value]
    return "\n".join(lines + [_causes(found.causes)] * bool(found.causes))
